import { randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { unescape as percentDecoded } from "node:querystring";
import { messageOf, Refusal, TransientRefusal } from "@/server/domain/errors";

/** The few calls that Rookery itself makes to a Spark Connect server. A task's calls go through pyspark. */

const ANSWER_WITHIN_MS = 10_000;
const DEFAULT_PORT = "15002";
const [UNAVAILABLE, DEADLINE_EXCEEDED] = [14, 4];

/** The fields that are used, under their numbers in Spark's base.proto. */
const MESSAGES = `syntax = "proto3";
message Nothing {}
message User { string id = 1; }
message Version { string version = 1; }
message AnalyzePlan { string session = 1; User user = 2; Nothing sparkVersion = 10; }
message Interrupt { string session = 1; User user = 2; int32 type = 4; string tag = 5; }
message ReleaseSession { string session = 1; User user = 2; }
message Analysis { Version sparkVersion = 8; }`;
const BY_TAG = 2;

export type ConnectServer = {
  /** host:port */
  endpoint: string;
  isEncrypted: boolean;
  /** The URL's remaining parameters. Those that Spark does not know are sent as headers. */
  parameters: Record<string, string>;
  /** The certificates to trust instead of the default ones. */
  caFile?: string;
};

/** Parses sc://host:port/;name=value;… As in pyspark, a token is sent unencrypted only to this machine. */
export function connectServer(master: string, caFile?: string): ConnectServer {
  const [address = "", ...pairs] = master.split(";").filter(Boolean);
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url?.hostname || url.pathname.length > 1 || pairs.some((pair) => !/^[\w-]+=/.test(pair)))
    throw new Refusal(
      "invalid_project",
      `${address} is not a Spark Connect address. Write it as sc://host:15002/;token=…;use_ssl=true.`,
    );
  const entries = pairs.map((pair) => [
    pair.slice(0, pair.indexOf("=")),
    percentDecoded(pair.slice(pair.indexOf("=") + 1)),
  ]);
  // Sessions are never shared, so a session id in the URL is ignored.
  const { session_id, use_ssl, ...parameters } = Object.fromEntries(entries);
  const isHere = /^(localhost|127\.0\.0\.1|\[::1\])$/.test(url.hostname);
  return {
    endpoint: `${url.hostname}:${url.port || DEFAULT_PORT}`,
    isEncrypted: use_ssl?.toLowerCase() === "true" || (Boolean(parameters.token) && !isHere),
    parameters: { user_id: "rookery", ...parameters },
    caFile,
  };
}

async function call(
  server: ConnectServer,
  method: string,
  session: string,
  fields: object,
): Promise<{ sparkVersion?: { version: string } }> {
  const [grpc, { default: protobuf }] = await Promise.all([import("@grpc/grpc-js"), import("protobufjs")]);
  const { root } = protobuf.parse(MESSAGES);
  const [request, response] = [
    root.lookupType(method),
    root.lookupType(method === "AnalyzePlan" ? "Analysis" : "Nothing"),
  ];
  const { token, user_id, user_agent, ...headers } = server.parameters;
  const metadata = new grpc.Metadata();
  for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
  if (token) metadata.set("authorization", `Bearer ${token}`);
  const credentials = server.isEncrypted
    ? grpc.credentials.createSsl(server.caFile ? await readFile(server.caFile) : null)
    : grpc.credentials.createInsecure();
  // A shared connection that has failed would reject calls until its own next retry.
  const client = new grpc.Client(server.endpoint, credentials, { "grpc.use_local_subchannel_pool": 1 });
  return new Promise<object>((resolve, reject) =>
    client.makeUnaryRequest(
      `/spark.connect.SparkConnectService/${method}`,
      (message) => Buffer.from(request.encode(message).finish()),
      (bytes) => response.decode(bytes),
      { session, user: { id: user_id }, ...fields },
      metadata,
      { deadline: Date.now() + ANSWER_WITHIN_MS },
      (error, answer) => (answer ? resolve(answer) : reject(error)),
    ),
  )
    .catch((error) => {
      const cause = String(error.details ?? messageOf(error)).replace(/\s*Resolution note:.*|\.?\s*$/s, "");
      const where = `The Spark Connect server at ${server.endpoint}`;
      throw [UNAVAILABLE, DEADLINE_EXCEEDED].includes(error.code)
        ? new TransientRefusal("unavailable", `${where} does not answer (${cause}).`)
        : new Refusal("unavailable", `${where} refused (${cause}).`);
    })
    .finally(() => client.close());
}

/**
 * Any call creates a session on the server. This one serves all of this process's queries, until the server closes it.
 */
let idleSession = randomUUID();

export async function sparkVersionOf(server: ConnectServer): Promise<string> {
  const ask = () => call(server, "AnalyzePlan", idleSession, { sparkVersion: {} });
  const answer = await ask().catch((error) => {
    if (!messageOf(error).includes("INVALID_HANDLE")) throw error;
    idleSession = randomUUID();
    return ask();
  });
  return answer.sparkVersion?.version ?? "";
}

export const interruptTag = (server: ConnectServer, session: string, tag: string) =>
  call(server, "Interrupt", session, { type: BY_TAG, tag });

export const releaseSession = (server: ConnectServer, session: string) => call(server, "ReleaseSession", session, {});
