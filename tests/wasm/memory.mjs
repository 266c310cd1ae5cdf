// Compares the memory of each program of src/memory.rs on Gc and on Rc: `node memory.mjs FILE.wasm`.
import { readFileSync } from "node:fs";

const module = new WebAssembly.Module(readFileSync(process.argv[2]));
const names = WebAssembly.Module.exports(module).map(({ name }) => name);
const programs = names.filter((name) => name.startsWith("gc:")).map((name) => name.slice(3));
if (programs.length === 0) throw new Error("the module exports no program");

// The sizes to run, and the MiB that each may need beyond 1.2 times Rc's.
const SIZES = [[1, 2.5], [16, 2.5], [64, 0]];

function mibAfter(name, size) {
  const { exports } = new WebAssembly.Instance(module, { host: { report() {} } });
  exports[name](size);
  return exports.memory.buffer.byteLength / 2 ** 20;
}

for (const name of programs) {
  for (const [size, slack] of SIZES) {
    const [gc, rc] = ["gc", "rc"].map((pointer) => mibAfter(`${pointer}:${name}`, size));
    const fits = gc <= 1.2 * rc + slack;
    console.log(`${fits ? "ok    " : "FAILED"} ${name}: ${gc.toFixed(1)} MiB, and ${rc.toFixed(1)} with Rc`);
    if (!fits) process.exitCode = 1;
  }
}
