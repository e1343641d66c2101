import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join, relative } from "node:path";
import type { Problem } from "@/server/contracts/pipeline-resources";
import type { Webhook } from "@/server/contracts/project-file";
import { messageOf, Refusal } from "@/server/domain/errors";
import type { PipelineDef } from "@/server/domain/pipeline-definition";
import { sha256 } from "@/server/platform/hash";
import type { Mistake } from "./mistake";
import { formatProblem } from "./mistake";
import { type ParseResult, type ProjectFileLayer, parseLayers } from "./parse-project";
import { type OwnerRecord, pipelineOwners } from "./pipeline-owners";
import { filesIn } from "./read-files";
import { suggest } from "./suggest";

export const PROJECT_FILE = "rookery.yaml";

export const environmentFile = (environment: string) => `rookery.${environment}.yaml`;

export type Project = {
  warnings?: Mistake[];
  dir: string;
  name: string;
  description?: string;
  order?: number;
  retention?: string;
  notify?: Webhook[];
  /** While the project has problems, these are its last valid pipelines. */
  pipelines: PipelineDef[];
  problems: Problem[];
  /** The names of the pipelines in its YAML that belong to another project. */
  taken?: string[];
};

export type LocatedPipeline = { project: Project; pipeline: PipelineDef };

/** The folder itself if it is a project, else the projects directly inside it. */
export function projectDirsIn(root: string): string[] {
  const isProject = (dir: string) => existsSync(join(dir, PROJECT_FILE));
  if (isProject(root)) return [root];
  try {
    return readdirSync(root)
      .sort()
      .map((name) => join(root, name))
      .filter(isProject);
  } catch {
    return [];
  }
}

/** The projects being served. Each call reads their YAML again, so an edit takes effect immediately. */
export class Workspace {
  private readonly known = new Map<string, { hash: string; files: ReturnType<typeof filesIn>; project: Project }>();

  /** `environment` selects the file that overrides each project's own. For example, prod selects rookery.prod.yaml. */
  constructor(
    private readonly root: string,
    private readonly environment?: string,
    private readonly ownerRecord?: OwnerRecord,
  ) {}

  async projects(): Promise<Project[]> {
    // An editor may briefly remove the file while saving it.
    const dirs = this.known.has(this.root) ? [this.root] : projectDirsIn(this.root);
    const projects = await Promise.all(dirs.map((dir) => this.load(dir)));
    projects.sort((a, b) => (a.order ?? Number.MAX_VALUE) - (b.order ?? Number.MAX_VALUE));
    if (dirs[0] === this.root) return projects;
    const owners = pipelineOwners(this.root, projects, this.ownerRecord);
    return projects.map((project) => {
      const taken = project.pipelines.flatMap(({ name }) => (owners.get(name) === basename(project.dir) ? [] : name));
      const clashes = taken.map((name) =>
        this.problem(
          project.dir,
          `The project in the folder ${owners.get(name)} already has a pipeline named ${name}. Rename one of them, or move one folder elsewhere.`,
        ),
      );
      const pipelines = project.pipelines.filter(({ name }) => !taken.includes(name));
      return { ...project, pipelines, taken, problems: [...project.problems, ...clashes] };
    });
  }

  async find(name: string): Promise<LocatedPipeline | undefined> {
    return locate(await this.projects(), name);
  }

  /** Whether a project other than the one in `dir` has a pipeline of this name. */
  async isNameTaken(pipeline: string, dir: string): Promise<boolean> {
    const found = await this.find(pipeline);
    return found !== undefined && found.project.dir !== dir;
  }

  /**
   * The pipeline as its file defines it now. Throws if the file is broken, because the last valid state is out of date.
   */
  async runnable(name: string): Promise<LocatedPipeline> {
    const projects = await this.projects();
    const found = locate(projects, name);
    const problems = found ? found.project.problems : projects.flatMap((project) => project.problems);
    if (problems.length > 0) throw new Refusal("invalid_project", problems.map(formatProblem).join("\n"));
    if (found) return found;
    const known = projects.flatMap((project) => project.pipelines.map((pipeline) => pipeline.name));
    throw new Refusal("not_found", `There is no pipeline "${name}". ${suggest(name, known)}`.trim());
  }

  private fileName(dir: string): string {
    return relative(this.root, join(dir, PROJECT_FILE));
  }

  private problem(dir: string, message: string): Problem {
    return { file: this.fileName(dir), line: 1, column: 1, message };
  }

  /** Reads synchronously, because every request waits for this. */
  async layers(dir: string): Promise<ProjectFileLayer[]> {
    const over = this.environment && join(dir, environmentFile(this.environment));
    const paths = [join(dir, PROJECT_FILE), ...(over && existsSync(over) ? [over] : [])];
    return paths.map((path) => ({ bytes: readFileSync(path), file: relative(this.root, path) }));
  }

  private async load(dir: string): Promise<Project> {
    const content = await this.layers(dir).catch(messageOf);
    const hash = typeof content === "string" ? content : content.map(({ bytes }) => sha256(bytes)).join();
    const last = this.known.get(dir);
    if (last?.hash === hash && last.files.areAsFound()) return last.project;
    const files = filesIn(dir);
    const parsed: ParseResult =
      typeof content === "string"
        ? { problems: [this.problem(dir, `The file cannot be read (${content}).`)] }
        : parseLayers(content, files);
    const project: Project =
      "project" in parsed
        ? { ...parsed.project, dir, name: parsed.project.name ?? basename(dir), problems: [] }
        : { dir, name: basename(dir), pipelines: [], ...last?.project, problems: parsed.problems };
    for (const pipeline of project.pipelines) pipeline.home = { project: project.name, folder: basename(dir) };
    this.known.set(dir, { hash, files, project });
    return project;
  }
}

export function locate(projects: Project[], name: string): LocatedPipeline | undefined {
  for (const project of projects) {
    const pipeline = project.pipelines.find((each) => each.name === name);
    if (pipeline) return { project, pipeline };
  }
  return undefined;
}
