// Uses the example canister through the JavaScript agent, with its signature checks on.
// Usage: node build/agent.js URL CANISTER_ID

import assert from "node:assert/strict";
import { Actor, HttpAgent, type Identity } from "@icp-sdk/core/agent";
import { IDL } from "@icp-sdk/core/candid";
import { Ed25519KeyIdentity } from "@icp-sdk/core/identity";

type Reply<T> = { Ok: T } | { Err: Record<string, unknown> };
type Opt<T> = [] | [T];
type Transaction = Opt<bigint>;
type User = { id: Opt<number>; name: Opt<string>; email: Opt<string>; age: Opt<number> };

interface Blog {
  insert_users(user: object, transaction: Transaction): Promise<Reply<null>>;
  select_users(query: object, transaction: Transaction): Promise<Reply<User[]>>;
  update_users(patch: object, transaction: Transaction): Promise<Reply<bigint>>;
  begin_transaction(): Promise<bigint>;
  commit(transaction: bigint): Promise<Reply<null>>;
}

// Only as much of the interface as is used here, which Candid's subtyping allows.
function blogInterface(): IDL.ServiceClass {
  const { Func, Nat32, Nat64, Null, Opt, Record, Reserved, Text, Tuple, Variant, Vec } = IDL;
  const Filter = Variant({ Eq: Tuple(Text, Variant({ Uint32: Nat32, Text })) });
  const Query = Record({
    columns: Variant({ All: Null, Columns: Vec(Text) }),
    filter: Opt(Filter),
    distinct_by: Vec(Text),
    eager_relations: Vec(Text),
    group_by: Vec(Text),
    joins: Vec(IDL.Empty),
    order_by: Vec(IDL.Empty),
  });
  const Err = Variant({ AccessDenied: Reserved, Query: Reserved, Validation: Text });
  const reply = (Ok: IDL.Type): [IDL.Type] => [Variant({ Ok, Err })];
  const User = Record({ id: Opt(Nat32), name: Opt(Text), email: Opt(Text), age: Opt(Nat32) });
  return IDL.Service({
    insert_users: Func([Record({ name: Text, email: Text, age: Nat32 }), Opt(Nat64)], reply(Null)),
    select_users: Func([Query, Opt(Nat64)], reply(Vec(User)), ["query"]),
    update_users: Func([Record({ age: Opt(Nat32), where_clause: Opt(Filter) }), Opt(Nat64)], reply(Nat64)),
    begin_transaction: Func([], [Nat64]),
    commit: Func([Nat64], reply(Null)),
  });
}

async function connect(identity: Identity): Promise<Blog> {
  const [host, canisterId] = process.argv.slice(2);
  assert.match(host ?? "", /^http:\/\/(127\.0\.0\.1|localhost):/, "the URL must be a loopback one");
  const agent = await HttpAgent.create({ host, identity, shouldFetchRootKey: true });
  return Actor.createActor<Blog>(blogInterface, { agent, canisterId });
}

function errorOf(reply: Reply<unknown>): string[] {
  return "Err" in reply ? Object.keys(reply.Err) : [];
}

const blog = await connect(Ed25519KeyIdentity.generate(new Uint8Array(32).fill(7)));
const byId = [{ Eq: ["id", { Uint32: 1 }] }];
const query = {
  columns: { All: null },
  filter: byId,
  distinct_by: [],
  eager_relations: [],
  group_by: [],
  joins: [],
  order_by: [],
};

assert.deepEqual(await blog.insert_users({ name: " Zoë ", email: "Zoe@Example.com", age: 30 }, []), { Ok: null });
assert.deepEqual(errorOf(await blog.insert_users({ name: "Z", email: "zoe@example.com", age: 1 }, [])), ["Query"]);
assert.deepEqual(errorOf(await blog.insert_users({ name: "Z", email: "no address", age: 1 }, [])), ["Validation"]);

const transaction = await blog.begin_transaction();
assert.deepEqual(await blog.update_users({ age: [31], where_clause: byId }, [transaction]), { Ok: 1n });
assert.deepEqual(await blog.select_users(query, []), {
  Ok: [{ id: [1], name: ["Zoë"], email: ["Zoe@Example.com"], age: [30] }],
});
assert.deepEqual(await blog.commit(transaction), { Ok: null });
assert.deepEqual(await blog.select_users({ ...query, columns: { Columns: ["age"] } }, []), {
  Ok: [{ id: [1], name: [], email: [], age: [31] }],
});

const stranger = await connect(Ed25519KeyIdentity.generate(new Uint8Array(32).fill(8)));
assert.deepEqual(errorOf(await stranger.select_users(query, [])), ["AccessDenied"]);
