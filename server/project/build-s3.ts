import type { S3Entry } from "@/server/contracts/project-values";
import type { S3Access } from "@/server/domain/node-definition";

/** Credentials are not merged: a node that has its own access key takes none of the project's credentials. */
export function buildS3(project: S3Entry = {}, own: S3Entry = {}): S3Access | undefined {
  const keys = own.access_key === undefined ? project : own;
  const access = {
    endpoint: own.endpoint ?? project.endpoint,
    region: own.region ?? project.region,
    accessKey: keys.access_key,
    secretKey: keys.secret_key,
    sessionToken: keys.session_token,
  };
  return Object.values(access).some(Boolean) ? access : undefined;
}

/** A definition is stored and shown, so it may refer to a secret but never contain one. */
export const isVariable = (text = "") => text === "" || /^\$\{env:\w+\}$/.test(text);

export const SECRET_ADVICE =
  "A secret would be shown to everyone who can see the pipeline. Put it in .env, and write ${env:NAME} here.";
