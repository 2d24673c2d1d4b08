# shellcheck shell=bash
# Sourced by the other scripts: the folders and variables that builds need. Run scripts/setup first.
#
#   CANNERY_ROOT        the checkout
#   CANNERY_CACHE       tools and Wasm standard libraries, shared between checkouts
#   CARGO_TARGET_DIR    kept if it is set, and made absolute
#   CANNERY_WASM_CARGO  a cargo that can build for the Wasm targets; kept if it is set

CANNERY_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CANNERY_CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/cannery

CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$CANNERY_ROOT/target}
[[ $CARGO_TARGET_DIR == /* ]] || CARGO_TARGET_DIR=$PWD/$CARGO_TARGET_DIR

CANNERY_WASM_CARGO=${CANNERY_WASM_CARGO:-$CANNERY_CACHE/wasm-cargo}
[[ :$PATH: == *":$CANNERY_CACHE/tools/bin:"* ]] || PATH=$CANNERY_CACHE/tools/bin:$PATH

export CANNERY_ROOT CANNERY_CACHE CARGO_TARGET_DIR CANNERY_WASM_CARGO PATH
export DO_NOT_TRACK=1

# Builds the workspace's native programs, such as `--bin cannery`. --workspace and --examples choose the features that
# the tests have, so that wasmtime is compiled once for all.
build_native() { (cd "$CANNERY_ROOT" && cargo build --locked --workspace --examples "$@"); }
