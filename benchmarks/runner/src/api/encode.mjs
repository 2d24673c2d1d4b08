// Encodes arguments again with the JavaScript Candid library.
// Each line in is `{definitions, args, hex}`, and each line out is the new message in hexadecimal.
import { createInterface } from "node:readline";
import { IDL } from "@icp-sdk/core/candid";

// Builds types as generated bindings do: one object for each name, and `IDL.Rec` only in a cycle.
function builder(definitions) {
  const done = new Map();
  const open = new Map();
  const fields = (list) => Object.fromEntries(list.map(([label, type]) => [label, build(type)]));
  function named(name) {
    if (done.has(name)) return done.get(name);
    if (open.has(name)) return (open.get(name).knot ??= IDL.Rec());
    open.set(name, {});
    const type = build(definitions[name]);
    const { knot } = open.get(name);
    knot?.fill(type);
    done.set(name, knot ?? type);
    return knot ?? type;
  }
  function build(type) {
    if (typeof type === "string") return IDL[type];
    if (type.name) return named(type.name);
    if (type.opt) return IDL.Opt(build(type.opt));
    if (type.vec) return IDL.Vec(build(type.vec));
    if (type.tuple) return IDL.Tuple(...type.tuple.map(build));
    return type.record ? IDL.Record(fields(type.record)) : IDL.Variant(fields(type.variant));
  }
  return build;
}

for await (const line of createInterface({ input: process.stdin })) {
  const { definitions, args, hex } = JSON.parse(line);
  const types = args.tuple.map(builder(definitions));
  const values = IDL.decode(types, new Uint8Array(Buffer.from(hex, "hex")));
  console.log(Buffer.from(IDL.encode(types, values)).toString("hex"));
}
