import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { parse } from "yaml";
import { packageDir } from "@/bin/bootstrap.mjs";
import { Refusal } from "@/server/domain/errors";
import { SECRET_NAME, withoutSecrets } from "@/server/domain/secret-text";
import { listed } from "@/server/domain/wording";
import { logger } from "@/server/platform/logger";
import { runnerDir } from "@/server/platform/runner-dir";
import { TYPED_YAML } from "@/server/project/typed-json";
import { variablesOf } from "@/server/project/variables";
import { FRAMEWORK_NAMES, type Framework, SUPPORTED, versionRefusal } from "./find-framework";

/** A feature that could not be carried over or that behaves differently, with advice. */
export type AdoptionNote = { what: string; advice: string };

/** YAML as a typed tree: maps keep their order, integers are bigints and floats numbers. */
export type YamlTree = Map<string, unknown>;

export type AdoptRequest = {
  framework: Framework;
  env?: string;
  config?: string;
  /** The prefix for each pipeline's name. */
  prefix: string;
  /** The paths that are already in the project's rookery.yaml. */
  paths: unknown[];
  /** The parameters that Kedro must load in tasks. */
  unresolved?: string[];
};

/** The framework's names for a pipeline and its nodes. For Taipy, also the files that the pipeline was read from. */
export type PipelineOrigin = {
  name: string;
  inputs: Record<string, string>;
  outputs: Record<string, string>;
  config?: string;
  app?: string;
};

type AdoptFindings = {
  notes: AdoptionNote[];
  origins: Record<string, PipelineOrigin>;
  /** The files and folders that the framework's own run reads or writes, and the outputs that it writes elsewhere. */
  localPaths: string[];
  remoteWrites: string[];
  /** Maps the path of each output that the framework only partly replaces to the option that causes this. */
  partialWrites: Record<string, string>;
  /** The environment variables that the configuration uses, with their values. */
  variables: Record<string, string>;
};

export type AdoptedProject = AdoptFindings & { project: YamlTree };

/**
 * The output of worker/python/rookery_adopt_project.py. `heldBack` are the files that the project's code was prevented
 * from changing.
 */
type AdoptResponse = { heldBack: string[] } & (AdoptFindings | { problem: string; missing?: string; trace?: string });

/** Runs the project's configuration code in this Python, and asks the framework to describe the graph. */
export async function askFramework(
  python: string,
  dir: string,
  request: AdoptRequest,
  scratch: string,
): Promise<AdoptedProject> {
  const [script, answerFile] = [join(runnerDir(packageDir), "rookery_adopt_project.py"), join(scratch, "answer.json")];
  const versions = { supported: SUPPORTED[request.framework], refusal: versionRefusal(request.framework, "{}") };
  const args = ["-B", script, JSON.stringify({ ...request, versions, secretName: SECRET_NAME }), answerFile];
  // The configuration may need the variables that the user was told to put into .env.
  const variables = variablesOf({ settings: { environment: request.env }, projectDir: dir });
  const env = {
    ...variables,
    ROOKERY_PROJECT_DIR: dir,
    ROOKERY_PROJECT_VERSION: "2",
    MPLBACKEND: "Agg",
    KEDRO_ENV: undefined,
  };
  const { failed, all } = await execa(python, args, { cwd: dir, env, reject: false, all: true, stdin: "ignore" });
  const refusal = (cause: string) =>
    new Refusal(
      "invalid_project",
      withoutSecrets(`${FRAMEWORK_NAMES[request.framework]} could not load the project: ${cause}`),
    );
  if (failed) throw refusal(all.trim().split("\n").slice(-10).join("\n") || "its Python ended without a word.");
  const text = await readFile(answerFile, "utf8");
  const answer: AdoptResponse = JSON.parse(text);
  const held = answer.heldBack.length > 0 && `The configuration code tried to write ${listed(answer.heldBack)}.`;
  if ("problem" in answer) {
    logger.debug(answer.trace);
    const lacking =
      answer.missing &&
      `If a package gives ${answer.missing}, list it in the project's requirements, or name each package with --with.`;
    throw refusal([answer.problem, lacking, held && `${held} It was not let.`].filter(Boolean).join("\n"));
  }
  const notes = [...answer.notes, ...(held ? [{ what: held, advice: "Nothing was written." }] : [])];
  const project = parse(text, { ...TYPED_YAML.parse, ...TYPED_YAML.toJS, merge: false }).get("project");
  return { ...answer, project, notes };
}
