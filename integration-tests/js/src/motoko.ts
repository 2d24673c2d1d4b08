// Decodes each case with `from_candid`, in a Motoko program compiled for WASI.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { WASI } from "node:wasi";
import type { Motoko } from "motoko/lib/index.js";
import { type Case, readCases } from "./cases.js";

function blob(bytes: Uint8Array): string {
  return `"${Buffer.from(bytes).toString("hex").replace(/../g, "\\$&")}" : Blob`;
}

function comparison({ method, reply, reference }: Case): string {
  const type = `?Service.Reply_${method}_type`;
  return `do {
    let reply : ${type} = from_candid (${blob(reply)});
    let reference : ${type} = from_candid (${blob(reference)});
    Prim.debugPrint(if (reply == null) "not of the type" else if (reply == reference) "same" else "different");
  };`;
}

export async function decodeWithMotoko(folder: string): Promise<void> {
  const motoko: Motoko = createRequire(import.meta.url)("motoko");
  // Otherwise it writes 64-bit Wasm, which Node.js 20 does not run.
  motoko.compiler.gcFlags("classicOP");
  // The generator does not know that `include` has become a keyword. Motoko drops the underscore on the wire.
  const bindings = readFileSync(join(folder, "service.mo"), "utf8");
  motoko.write("service.mo", bindings.replaceAll("include :", "include_ :"));
  const imports = 'import Prim "mo:⛔"; import Service "service";';
  motoko.write("main.mo", [imports, ...readCases(folder).map(comparison)].join("\n"));

  // A trap ends the program, so the cases after it get no verdict.
  const wasi = new WASI({ version: "preview1" });
  const module = await WebAssembly.compile(motoko.wasm("main.mo", "wasi").wasm);
  wasi.start(await WebAssembly.instantiate(module, { wasi_snapshot_preview1: wasi.wasiImport }));
}
