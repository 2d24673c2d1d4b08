canisters:
  - name: example
    build:
      steps:
        - type: script
          commands:
            - scripts/build example
            - cp "${CARGO_TARGET_DIR:-target}/canisters/example.wasm.gz" "$ICP_WASM_OUTPUT_PATH"
    # With no principal listed, the installer is the admin.
    init_args: "(variant { Init = record { allowed_principals = null } })"

  # Its argument is the database's principal; docs/deploying.md shows how to pass it.
  - name: example-frontend
    build:
      steps:
        - type: script
          commands:
            - scripts/build example-frontend
            - cp "${CARGO_TARGET_DIR:-target}/canisters/example-frontend.wasm.gz" "$ICP_WASM_OUTPUT_PATH"
