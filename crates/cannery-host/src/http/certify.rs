//! The keys of a one-node subnet, and the certificates and query replies that they sign.

use std::collections::BTreeMap;
use std::io;

use candid::Principal;
use ic_certification::{Certificate, HashTree, empty, fork, labeled, leaf};
use ic_transport_types::{NodeSignature, QueryResponse, RequestId};
use serde::Serialize;

use super::listener::Failure;
use crate::subnet::canister_id;

/// What DER puts before a 96-byte BLS12-381 key.
const BLS_KEY_PREFIX: &[u8; 37] = b"\x30\x81\x82\x30\x1d\
    \x06\x0d\x2b\x06\x01\x04\x01\x82\xdc\x7c\x05\x03\x01\x02\x01\
    \x06\x0c\x2b\x06\x01\x04\x01\x82\xdc\x7c\x05\x03\x02\x01\x03\x61\x00";

pub(super) struct Keys {
    root: ic_verify_bls_signature::PrivateKey,
    node: ic_ed25519::PrivateKey,
    pub root_der: Vec<u8>,
    node_der: Vec<u8>,
}

impl Keys {
    pub fn generate() -> io::Result<Self> {
        let mut seeds = [[0; 32]; 2];
        getrandom::fill(seeds.as_flattened_mut())
            .map_err(|cause| io::Error::other(cause.to_string()))?;
        let [mut root, node] = seeds;
        // Keeps the big-endian number below the order of the group.
        root[0] &= 0x3f;
        let root = ic_verify_bls_signature::PrivateKey::deserialize(&root)
            .map_err(|cause| io::Error::other(format!("cannot make a root key: {cause:?}")))?;
        let node = ic_ed25519::PrivateKey::deserialize_raw_32(&node);
        Ok(Self {
            root_der: [BLS_KEY_PREFIX.as_slice(), &root.public_key().serialize()].concat(),
            node_der: node.public_key().serialize_rfc8410_der(),
            root,
            node,
        })
    }

    pub fn subnet_id(&self) -> Principal {
        Principal::self_authenticating(&self.root_der)
    }

    fn node_id(&self) -> Principal {
        Principal::self_authenticating(&self.node_der)
    }

    /// Adds what an agent needs to check query replies.
    pub fn describe_subnet(&self, state: &mut State) -> Result<(), Failure> {
        let (subnet, node) = (self.subnet_id(), self.node_id());
        let subnet = subnet.as_slice();
        state.insert(&[b"subnet", subnet, b"public_key"], self.root_der.clone());
        state.insert(
            &[b"subnet", subnet, b"canister_ranges"],
            cbor(&[canister_range()])?,
        );
        state.insert(
            &[b"subnet", subnet, b"node", node.as_slice(), b"public_key"],
            self.node_der.clone(),
        );
        Ok(())
    }

    pub fn certify(&self, mut state: State, time: u64) -> Result<Vec<u8>, Failure> {
        state.insert(&[b"time"], leb128(time));
        let tree = state.into_tree();
        let message = [b"\x0dic-state-root".as_slice(), &tree.digest()].concat();
        let signature = self.root.sign(&message).serialize().to_vec();
        cbor(&Certificate {
            tree,
            signature,
            delegation: None,
        })
    }

    pub fn sign_query(&self, response: &mut QueryResponse, request: RequestId, timestamp: u64) {
        let signature = self
            .node
            .sign_message(&response.signable(request, timestamp))
            .to_vec();
        let (QueryResponse::Replied { signatures, .. }
        | QueryResponse::Rejected { signatures, .. }) = response;
        signatures.push(NodeSignature {
            timestamp,
            signature,
            identity: self.node_id(),
        });
    }
}

pub(super) fn canister_range() -> (Principal, Principal) {
    (canister_id(0), canister_id(u64::MAX))
}

/// The part of the state tree that one certificate shows. What it leaves out is certified absent.
#[derive(Default)]
pub(super) struct State {
    value: Option<Vec<u8>>,
    children: BTreeMap<Vec<u8>, State>,
}

impl State {
    pub fn insert(&mut self, path: &[&[u8]], value: impl Into<Vec<u8>>) {
        let node = path.iter().fold(self, |node, label| {
            node.children.entry(label.to_vec()).or_default()
        });
        node.value = Some(value.into());
    }

    fn into_tree(self) -> HashTree {
        let children = self
            .children
            .into_iter()
            .map(|(label, child)| labeled(label, child.into_tree()));
        self.value
            .map(leaf)
            .or_else(|| children.reduce(fork))
            .unwrap_or_else(empty)
    }
}

pub(super) fn leb128(number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    // Writing to a vector cannot fail.
    let _ = leb128::write::unsigned(&mut bytes, number);
    bytes
}

pub(super) fn cbor(value: &impl Serialize) -> Result<Vec<u8>, Failure> {
    let mut serializer = serde_cbor::Serializer::new(Vec::new());
    serializer
        .self_describe()
        .and_then(|()| value.serialize(&mut serializer))
        .map_err(Failure::internal)?;
    Ok(serializer.into_inner())
}
