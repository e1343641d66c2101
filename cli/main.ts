import { runProgram } from "./program";

const code = await runProgram(process.argv.slice(2));
// Exiting at once would cut off what a pipe has not taken yet.
process.stdout.write("", () => process.exit(code));
