// The folder that tests/all/decoders.rs fills: bindings for the canister, and two messages for each case.

import { readFileSync } from "node:fs";
import { join } from "node:path";

export interface Case {
  method: string;
  reply: Uint8Array<ArrayBuffer>;
  /** The same value, as the `candid` crate writes it. */
  reference: Uint8Array<ArrayBuffer>;
}

export function readCases(folder: string): Case[] {
  const read = (name: string): Uint8Array<ArrayBuffer> => new Uint8Array(readFileSync(join(folder, name)));
  const methods: string[] = JSON.parse(readFileSync(join(folder, "methods.json"), "utf8"));
  return methods.map((method, index) => ({
    method,
    reply: read(`${index}.reply`),
    reference: read(`${index}.reference`),
  }));
}
