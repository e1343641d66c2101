import type { S3Access } from "@/server/domain/node-definition";
import type { Role } from "@/server/domain/roles";

/** The programs that tasks run on. */
export type Toolchain = {
  python: string;
  javaHome: string;
  javaMajor: number;
  sparkHome: string;
  /** The full release number, such as 4.2.0. */
  sparkVersion: string;
  scalaVersion: string;
  /** For -XX:SharedArchiveFile. The file may not exist. */
  classArchive?: string;
  /** A hash of the Python version and its packages' versions. */
  pythonRuntime: string;
  /** A hash of the Spark and Java versions and of Spark's default settings. */
  sparkRuntime: string;
  /**
   * For a Spark version that a project has chosen: its folder, and the packages there that override the default
   * Python's.
   */
  chosen?: { home: string; packages: string[] };
};

export type SignIn = {
  /** The URL at which users reach Rookery, without a trailing slash. */
  url: string;
  /** Rookery is behind a TLS proxy, and trusts the client address that it reports. */
  isProxied: boolean;
  /** The server listens on more than loopback. */
  isExposed: boolean;
  /** The server lives for one command, and serves no pages. */
  isPassing?: boolean;
  /** A bearer token for the command line, which finds it in the data folder. */
  localKey: string;
  /**
   * With a `role`, anyone whom the provider knows gets an account. With `trustsEmail`, an address counts as verified
   * unless the provider says otherwise.
   */
  oidc?: { issuer: string; clientId: string; clientSecret?: string; role?: Role; trustsEmail?: boolean };
};

/** A shared folder or, with `s3`, a bucket's URL. */
export type StoreSettings = { location: string; s3?: S3Access };

export type Settings = {
  /** Where Rookery itself is installed. */
  packageDir: string;
  /** A project, or a folder of projects. */
  projectsDir: string;
  /** The name given with --env. */
  environment?: string;
  dataDir: string;
  store?: StoreSettings;
  cacheDir: string;
  databaseUrl: string;
  redisUrl?: string;
  toolchain: Toolchain;
  signIn?: SignIn;
  /** The URL of the pages, for the links in alerts. */
  url?: string;
  /** Admins may change the projects from the pages. */
  edit?: boolean;
};

const VARIABLE = "ROOKERY_SETTINGS";

/** How the supervisor hands its settings to the web and worker processes. */
export function settingsToEnv(settings: Settings): Record<string, string> {
  return { [VARIABLE]: JSON.stringify(settings) };
}

export function settingsFromEnv(): Settings {
  const text = process.env[VARIABLE];
  if (!text) throw new Error("This process has no settings. Start it with `rookery start`.");
  return JSON.parse(text);
}
