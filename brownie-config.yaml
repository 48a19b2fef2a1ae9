# Brownie needs an environment of its own: see docs/guides/brownie.md.
project_structure:
  scripts: deploy

compiler:
  # These repeat deploy/compiler/build.py. Clients accept only the code that they give.
  evm_version: cancun
  solc:
    version: 0.8.39
    viaIR: true
    optimizer:
      enabled: true
      runs: 200
    remappings:
      - solady/=node_modules/solady/

networks:
  live:
    gas_price: auto
