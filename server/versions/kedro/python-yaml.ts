import type { ScalarTag } from "yaml";
import { parseYaml } from "@/server/project/parse-yaml";
import { TYPED_YAML } from "@/server/project/typed-json";

/** Parses YAML as PyYAML does, which is neither 1.1 nor 1.2: `no` is false, `n` is a string, and `010` is 8. */

const tag = (name: string, test: RegExp, resolve: (text: string) => unknown): ScalarTag => ({
  tag: `tag:yaml.org,2002:${name}`,
  default: true,
  test,
  resolve,
});

function integer(written: string): bigint {
  const digits = written.replace(/^[-+]|_/g, "");
  const size = digits.includes(":")
    ? digits.split(":").reduce((sum, part) => sum * 60n + BigInt(part), 0n)
    : BigInt(digits.replace(/^0(?=\d)/, "0o"));
  return written.startsWith("-") ? -size : size;
}

function float(written: string): number {
  const digits = written.replace(/^[-+]|_/g, "").replace(/\.inf/i, "Infinity");
  const size = digits.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
  return written.startsWith("-") ? -size : size;
}

const COMMON = [
  tag("null", /^(~|null|Null|NULL|)$/, () => null),
  tag("bool", /^(yes|Yes|YES|true|True|TRUE|on|On|ON)$/, () => true),
  tag("bool", /^(no|No|NO|false|False|FALSE|off|Off|OFF)$/, () => false),
  tag("int", /^[-+]?(0b[01_]+|0[0-7_]+|0|[1-9][\d_]*(:[0-5]?\d)*|0x[\da-fA-F_]+)$/, integer),
  tag(
    "float",
    /^([-+]?\d[\d_]*\.[\d_]*([eE][-+]\d+)?|\.\d[\d_]*([eE][-+]\d+)?|[-+]?\d[\d_]*(:[0-5]?\d)+\.[\d_]*)$/,
    float,
  ),
  tag("float", /^([-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN))$/, float),
];

/** OmegaConf also parses 1e-3 as a number, and leaves dates as strings. */
const FOR_OMEGACONF = [tag("float", /^[-+]?\d+(_\d+)*(\.[\d_]*)?[eE][-+]?\d+$/, float)];

/** A date or a timestamp, which JSON cannot distinguish from a string. */
export class YamlTimestamp {
  constructor(readonly text: string) {}
}

const TIMESTAMP = /^\d{4}-(\d\d-\d\d|\d\d?-\d\d?([Tt]|\s+)\d\d?:\d\d:\d\d(\.\d*)?(\s*(Z|[-+]\d\d?(:\d\d)?))?)$/;
const FOR_PYYAML = [tag("timestamp", TIMESTAMP, (text) => new YamlTimestamp(text))];

/** Returns a typed tree: maps keep their order, integers are bigints, and floats are numbers. */
export function parsePythonYaml(text: string, isOmegaConf: boolean): unknown {
  const customTags = [...COMMON, ...(isOmegaConf ? FOR_OMEGACONF : FOR_PYYAML)];
  const document = parseYaml(text, { schema: "failsafe", merge: true, customTags });
  // PyYAML accepts duplicate keys, and uses the last.
  const errors = document.errors.filter(({ code }) => isOmegaConf || code !== "DUPLICATE_KEY");
  const [problem] = [...errors, ...document.warnings.filter(({ code }) => code === "TAG_RESOLVE_FAILED")];
  if (problem) throw new Error(`${problem.message}, at line ${text.slice(0, problem.pos[0]).split("\n").length}`);
  return document.toJS({ ...TYPED_YAML.toJS, maxAliasCount: 10_000 });
}
