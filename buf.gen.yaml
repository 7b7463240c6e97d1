version: v2
clean: true
plugins:
  - local: protoc-gen-ts_proto
    out: gen
    strategy: all
    opt:
      - outputServices=nice-grpc
      - outputServices=generic-definitions
      - importSuffix=.js
      - esModuleInterop=true
      - useExactTypes=false
      - removeEnumPrefix=true
      - exportCommonSymbols=false
      - annotateFilesWithVersion=false
      # A huge timestamp then decodes to an invalid date, which validation names, instead of throwing.
      - forceLong=bigint
