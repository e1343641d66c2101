import { once } from "node:events";
import { type AddressInfo, createServer, type Server } from "node:net";
import { Refusal } from "@/server/domain/errors";

/** Returns the port, which is any free one if 0 was asked for. */
export async function listen(server: Server, host: string, port: number): Promise<number> {
  try {
    await once(server.listen(port, host), "listening");
    return (server.address() as AddressInfo).port;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const why = code === "EADDRINUSE" ? "is already in use" : `cannot be opened on ${host} (${code})`;
    throw new Refusal("conflict", `Port ${port} ${why}: choose another with --port.`);
  }
}

/** Proves that the port is free now, and returns it. */
export async function freePort(host = "127.0.0.1", port = 0): Promise<number> {
  const server = createServer();
  const found = await listen(server, host, port);
  await once(server.close(), "close");
  return found;
}
