// biome-ignore-all lint/suspicious/noControlCharactersInRegex: the patterns match the bytes of binary files
import { closeSync, openSync, readSync } from "node:fs";

/** Identifies a file's format by its first bytes, so that an error can say what the file is and what to do with it. */

export type FileFormat = {
  start: RegExp;
  name: string;
  advice: string;
  /** The `format` of a node that reads it. */
  readAs?: string;
  /** Every edition of intake rejects this format, so no stored upload of it was ever read as text. */
  wasAlwaysRefused?: boolean;
};

const HEAD_BYTES = 512;

const saveFrom = (program: string, reader: string) =>
  `Save it as CSV in ${program}, or upload it to a node of type file and read it in a task with ${reader}`;
const convertWith = (reader: string) =>
  `Save it as CSV or Parquet, or upload it to a node of type file and read it in a task with ${reader}`;
const UNPACK = "Unpack it first, or compress it with gzip or zip";
const EXPORT = "Export the table as CSV";

const FORMATS: FileFormat[] = [
  {
    start: /^PAR1./s,
    name: "a Parquet file",
    advice: "Give the node format: parquet, or give this upload the option format=parquet",
    readAs: "parquet",
    wasAlwaysRefused: true,
  },
  { start: /^%PDF-/, name: "a PDF", advice: EXPORT, wasAlwaysRefused: true },
  { start: /^\x89PNG|^\xff\xd8\xff|^GIF8[79]a/, name: "an image", advice: EXPORT, wasAlwaysRefused: true },
  { start: /^\s*<(!doctype|html|\?xml|table)/i, name: "a web page or XML", advice: EXPORT, wasAlwaysRefused: true },
  {
    start: /^ORC[\0-\x08\x0e-\x1f\x80-\xbf]|^ORC.{0,8}\0/s,
    name: "an ORC file",
    advice: "Give the node format: orc",
    readAs: "orc",
  },
  {
    start: /^<stata_dta>|^[f-s][\0-\x02]\x01[\0-\x01]/,
    name: "a Stata file",
    advice: saveFrom("Stata", "pandas.read_stata"),
  },
  { start: /^\$FL[23]|^.{0,80}SPSS PORT FILE/s, name: "an SPSS file", advice: saveFrom("SPSS", "pandas.read_spss") },
  {
    start: /^\0{12}\xc2\xea\x81[`c]|^HEADER RECORD\*{7}LIB/,
    name: "a SAS file",
    advice: saveFrom("SAS", "pandas.read_sas"),
  },
  { start: /^(ARROW1\0|FEA1\0)/, name: "a Feather (Arrow) file", advice: convertWith("pandas.read_feather") },
  { start: /^\xff{4}..\0\0/s, name: "an Arrow stream", advice: convertWith("pyarrow.ipc.open_stream") },
  { start: /^Obj\x01/, name: "an Avro file", advice: convertWith("fastavro") },
  { start: /^MATLAB \d\.\d MAT-file/, name: "a MATLAB file", advice: saveFrom("MATLAB", "scipy.io.loadmat") },
  { start: /^\x89HDF\r\n/, name: "an HDF5 file", advice: convertWith("pandas.read_hdf") },
  { start: /^CDF[\x01\x02\x05]/, name: "a NetCDF file", advice: convertWith("xarray") },
  { start: /^\x93NUMPY/, name: "a NumPy file", advice: convertWith("numpy.load") },
  {
    start: /^\x80([\x02\x03][(\]c}]|[\x04\x05]\x95)/,
    name: "a Python pickle",
    advice: "Save the table as CSV or Parquet",
  },
  { start: /^RD[XAB][23]\n|^X\n\0\0\0[\x02\x03]/, name: "an R data file", advice: saveFrom("R", "pyreadr") },
  { start: /^SQLite format 3\0/, name: "a SQLite database", advice: EXPORT },
  { start: /^.{8}DUCK.\0/s, name: "a DuckDB database", advice: EXPORT },
  { start: /^\0\x01\0\0Standard (Jet|ACE) DB/, name: "an Access database", advice: EXPORT },
  { start: /^[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\0\0/s, name: "a dBase file", advice: EXPORT },
  { start: /^\{\\rtf/, name: "a rich text document", advice: EXPORT },
  { start: /^BZh[1-9]1AY&SY/, name: "compressed with bzip2", advice: UNPACK },
  { start: /^\xfd7zXZ\0/, name: "compressed with xz", advice: UNPACK },
  { start: /^\x28\xb5\x2f\xfd/, name: "compressed with Zstandard", advice: UNPACK },
  { start: /^\x04\x22\x4d\x18/, name: "compressed with LZ4", advice: UNPACK },
  { start: /^7z\xbc\xaf\x27\x1c/, name: "a 7-Zip archive", advice: UNPACK },
  { start: /^Rar!\x1a\x07/, name: "a RAR archive", advice: UNPACK },
  { start: /^.{256}\0ustar/s, name: "a tar archive", advice: UNPACK },
];

/** Empty if the file cannot be opened. */
function headOf(path: string): string {
  try {
    const [file, head] = [openSync(path, "r"), Buffer.alloc(HEAD_BYTES)];
    try {
      return head.toString("latin1", 0, readSync(file, head));
    } finally {
      closeSync(file);
    }
  } catch {
    return "";
  }
}

/** Undefined for text, workbooks, and anything else that is not known. */
export function formatOf(path: string): FileFormat | undefined {
  const head = headOf(path);
  return FORMATS.find(({ start }) => start.test(head));
}

export const wrongFormat = ({ name, advice }: FileFormat) => `it is ${name}. ${advice}`;

/** False for a zip of other files. Only the first entry is read, so a truncated workbook is recognized too. */
export const looksLikeWorkbook = (path: string) =>
  /^\xd0\xcf\x11\xe0|^PK\x03\x04.{26}(\[Content_Types\]|_rels\/|docProps\/|xl\/|mimetype)/s.test(headOf(path));
