import { runProgram } from "./program";

const code = await runProgram(process.argv.slice(2));
// Exiting immediately would drop output that a pipe has not consumed yet.
process.stdout.write("", () => process.exit(code));
