import { Choice } from "@/components/ui/fields";

const CORRECTIONS = {
  sep: [
    "Separator",
    [
      [",", "comma"],
      [";", "semicolon"],
      ["\t", "tab"],
      ["|", "pipe"],
      [" ", "spaces"],
    ],
  ],
  encoding: [
    "Encoding",
    [
      "utf-8",
      "utf-16le",
      "windows-1252",
      "windows-1250",
      "windows-1251",
      "macintosh",
      "shift_jis",
      "gb18030",
      "big5",
      "euc-kr",
    ],
  ],
  decimal: [
    "Decimal sign",
    [
      [".", "point: 1,234.5"],
      [",", "comma: 1.234,5"],
    ],
  ],
  dateOrder: [
    "Dates",
    [
      ["dmy", "day first"],
      ["mdy", "month first"],
    ],
  ],
  skipRows: ["Header", Array.from({ length: 20 }, (_, n) => [String(n), `in row ${n + 1}`] as const)],
  rowsBelow: [
    "Rows beneath the table",
    [
      ["skip", "leave them out"],
      ["keep", "read them as data"],
    ],
  ],
} as const;

type Props = { read: Record<string, string>; sheets?: string[]; onChange(read: Record<string, string>): void };

/** Options that correct how an uploaded table is read. Any option that is not set is detected. */
export function ReadOptions({ read, sheets, onChange }: Props) {
  const correct = (option: string) => (value: string | undefined) =>
    onChange(Object.fromEntries(Object.entries({ ...read, [option]: value ?? "" }).filter(([, each]) => each)));
  return (
    <div className="flex flex-wrap gap-2">
      {(sheets || read.sheet) && (
        <Choice
          label="Sheet"
          none="Sheet: the first"
          value={read.sheet}
          options={sheets ?? [read.sheet ?? ""]}
          onChange={correct("sheet")}
        />
      )}
      {Object.entries(CORRECTIONS).map(([option, [label, options]]) => (
        <Choice
          key={option}
          label={label}
          none={`${label}: detect`}
          value={read[option]}
          options={options}
          onChange={correct(option)}
        />
      ))}
    </div>
  );
}
