// Decodes replies with one library, and prints whether each has the value of its reference.
// Usage: node build/decode.js LIBRARY FOLDER

import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { IDL as Version2 } from "@dfinity/candid";
import { IDL as Version6 } from "@icp-sdk/core/candid";
import { type Case, readCases } from "./cases.js";
import { decodeWithMotoko } from "./motoko.js";

type Decode<Type> = (types: Type[], message: Uint8Array<ArrayBuffer>) => unknown[];

interface Bindings<Type> {
  idlFactory(library: { IDL: unknown }): { _fields: [string, { retTypes: Type[] }][] };
}

function verdict<Type>(decode: Decode<Type>, types: Type[], { reply, reference }: Case): string {
  const expected = decode(types, reference);
  try {
    return isDeepStrictEqual(decode(types, reply), expected) ? "same" : "different";
  } catch (error) {
    return JSON.stringify(String(error).slice(0, 200));
  }
}

async function decodeWithAgent<Type>(folder: string, IDL: unknown, decode: Decode<Type>): Promise<void> {
  const bindings: Bindings<Type> = await import(pathToFileURL(join(folder, "service.mjs")).href);
  const methods = new Map(bindings.idlFactory({ IDL })._fields);
  for (const each of readCases(folder)) {
    const method = methods.get(each.method);
    console.log(method ? verdict(decode, method.retTypes, each) : "no such method");
  }
}

const [library, folder] = process.argv.slice(2);
switch (library) {
  case "@dfinity/candid":
    await decodeWithAgent<Version2.Type>(folder, Version2, (types, message) => Version2.decode(types, message.buffer));
    break;
  case "@icp-sdk/core":
    await decodeWithAgent<Version6.Type>(folder, Version6, Version6.decode);
    break;
  case "motoko":
    await decodeWithMotoko(folder);
    break;
  default:
    throw new Error(`unknown library: ${library}`);
}
