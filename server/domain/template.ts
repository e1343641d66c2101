import { Refusal } from "./errors";

/** `${node}` or `${env:NAME}`. `$${` stands for a literal `${`. */
const PLACEHOLDER = /\$\$\{|\$\{(env:)?([^}]*)\}/g;

export function nodesIn(template: string): string[] {
  return [...template.matchAll(PLACEHOLDER)].flatMap(([, env, name]) => (name === undefined || env ? [] : [name]));
}

export function variablesIn(template: string): string[] {
  return [...template.matchAll(PLACEHOLDER)].flatMap(([, env, name]) => (env && name !== undefined ? [name] : []));
}

/**
 * Expands in one pass, so a value that looks like a placeholder stays text. Without `node`, node placeholders are kept.
 */
export function fill(
  template: string,
  env: Record<string, string | undefined>,
  node?: (name: string) => string,
): string {
  return template.replace(PLACEHOLDER, (whole, isEnv: string | undefined, name: string | undefined) => {
    if (name === undefined) return "${";
    if (!isEnv) return node ? node(name) : whole;
    const value = env[name];
    if (value === undefined) {
      throw new Refusal(
        "missing_input",
        `The environment variable ${name} is not set. Put it in the project's .env file.`,
      );
    }
    return value;
  });
}
