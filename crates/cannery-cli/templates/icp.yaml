canisters:
  - name: {{name}}
    build:
      steps:
        - type: script
          commands:
            - cannery build {{name}}
            - cp "${CARGO_TARGET_DIR:-target}/canisters/{{name}}.wasm.gz" "$ICP_WASM_OUTPUT_PATH"
    # With no principal listed, the installer is the admin.
    init_args: "(variant { Init = record { allowed_principals = null } })"
