// Runs each exported check in an instance of its own: `node run.mjs FILE.wasm`.
// A check that takes a parameter is run with many seeds.
import { readFileSync } from "node:fs";

const SEEDS = 20;
const module = new WebAssembly.Module(readFileSync(process.argv[2]));
const checks = WebAssembly.Module.exports(module).filter(({ kind, name }) => kind === "function" && !name.includes(":"));
if (checks.length === 0) throw new Error("the module exports no check");

function instantiate() {
  const report = (start, length) =>
    console.error(Buffer.from(exports.memory.buffer, start >>> 0, length).toString());
  // Any other import would fail here.
  const { exports } = new WebAssembly.Instance(module, { host: { report } });
  return exports;
}

for (const { name } of checks) {
  const runs = instantiate()[name].length ? SEEDS : 1;
  let seed = 0;
  try {
    for (; seed < runs; seed++) instantiate()[name](seed);
    console.log(`ok     ${name}`);
  } catch (error) {
    console.log(`FAILED ${name}, seed ${seed}: ${error}`);
    process.exitCode = 1;
  }
}
