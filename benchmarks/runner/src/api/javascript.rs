//! A Node.js process that encodes arguments with `@icp-sdk/core`.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use candid::CandidType;
use candid::types::internal::TypeContainer;
use candid::types::{Field, Label, Type, TypeInner};
use serde_json::{Map, Value, json};

pub struct JavaScript {
    node: Child,
    requests: ChildStdin,
    replies: BufReader<ChildStdout>,
}

impl JavaScript {
    /// `folder` holds the `node_modules` with the library.
    pub fn start(folder: &Path) -> Result<Self> {
        let mut node = Command::new("node")
            .args(["--input-type=module", "--eval", include_str!("encode.mjs")])
            .current_dir(folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot run node in {}", folder.display()))?;
        Ok(Self {
            requests: node.stdin.take().context("node has no input")?,
            replies: BufReader::new(node.stdout.take().context("node has no output")?),
            node,
        })
    }

    /// The same values as `message`, as a JavaScript caller would send the tuple `Args`.
    pub fn encode<Args: CandidType>(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        let mut types = TypeContainer::new();
        let args = describe(&types.add::<Args>())?;
        let definitions = types.env.0.iter();
        let definitions: Map<_, _> = definitions
            .map(|(name, definition)| Ok((name.to_string(), describe(definition)?)))
            .collect::<Result<_>>()?;
        let request =
            json!({"definitions": definitions, "args": args, "hex": hex::encode(message)});
        self.requests.write_all(format!("{request}\n").as_bytes())?;
        let mut line = String::new();
        self.replies.read_line(&mut line)?;
        ensure!(!line.is_empty(), "node could not encode the arguments");
        Ok(hex::decode(line.trim_end())?)
    }
}

impl Drop for JavaScript {
    fn drop(&mut self) {
        // It holds nothing to save, and may have ended already.
        let _ = self.node.kill().and_then(|()| self.node.wait());
    }
}

fn describe(of: &Type) -> Result<Value> {
    use TypeInner::*;
    let labelled = |fields: &[Field]| -> Result<Value> {
        let pair = |field: &Field| Ok(json!([field.id.to_string(), describe(&field.ty)?]));
        fields.iter().map(pair).collect()
    };
    let is_unnamed = |field: &Field| !matches!(*field.id, Label::Named(_));
    Ok(match of.as_ref() {
        Var(name) => json!({"name": name.to_string()}),
        Opt(item) => json!({"opt": describe(item)?}),
        Vec(item) => json!({"vec": describe(item)?}),
        Record(fields) if fields.iter().all(is_unnamed) => {
            let items = fields.iter().map(|field| describe(&field.ty));
            json!({"tuple": items.collect::<Result<Value>>()?})
        }
        Record(fields) => json!({"record": labelled(fields)?}),
        Variant(fields) => json!({"variant": labelled(fields)?}),
        // Both libraries give these the same names.
        plain @ (Null | Bool | Text | Principal | Float32 | Float64 | Nat8 | Nat16 | Nat32
        | Nat64 | Int8 | Int16 | Int32 | Int64) => json!(format!("{plain:?}")),
        other => bail!("no JavaScript type for {other}"),
    })
}
