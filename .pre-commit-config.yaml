# The hooks use the tools in .venv, so that they agree with `make lint`. Install them with `make hooks`.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi]
      - id: layers
        name: import layers
        entry: .venv/bin/python .ci/check_layers.py
        language: system
        files: ^(stream_fc|connectors)/.*\.(py|pxd)$
        pass_filenames: false
      - id: javascript
        name: JavaScript
        entry: make lint-js
        language: system
        files: ^stream_fc/report/assets/[^/]*\.js$
        pass_filenames: false
