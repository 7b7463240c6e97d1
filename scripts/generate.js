// Writes gen/ from proto/: the ts-proto code, and the descriptor set that reflection serves.
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const buf = (...args) => execFileSync("buf", args, { stdio: "inherit" });

const SET_ENTRY = `
function setEntry(map: any, key: string, value: unknown): void {
  if (key === "__proto__") {
    globalThis.Object.defineProperty(map, key, { value, enumerable: true, configurable: true, writable: true });
  } else {
    map[key] = value;
  }
}
`;

/**
 * ts-proto assigns map entries, which loses a key named `__proto__`; accepts any `nanos`; and throws on an
 * invalid Date. Mended, an invalid time stays invalid both ways, and the server names its field.
 */
function mend(code) {
  const mended = code
    .replace(/^(\s*)([\w.]+)\[(key|k|entry\d+\.key)\] = (.+);$/gm, "$1setEntry($2, $3, $4);")
    .replace(
      /^function fromTimestamp\(t: Timestamp\): Date \{$/m,
      "$&\n  if (t.nanos < 0 || t.nanos > 999_999_999) {\n    return new globalThis.Date(NaN);\n  }",
    )
    .replace(
      /^function toTimestamp\(date: Date\): Timestamp \{$/m,
      "$&\n  if (globalThis.Number.isNaN(date.getTime())) {\n    return { seconds: 0n, nanos: -1 };\n  }",
    );
  return mended.includes("setEntry(") ? mended + SET_ENTRY : mended;
}

buf("generate");
for (const name of readdirSync("gen", { recursive: true })) {
  const path = join("gen", name);
  if (path.endsWith(".ts")) writeFileSync(path, mend(readFileSync(path, "utf8")));
}

// Clients that have only reflection also need the health service and the error details.
const standardFiles = {
  "grpc/health/v1/health.proto": "grpc-health-check/proto/health/v1/health.proto",
  "grpc/reflection/v1/reflection.proto": "@grpc/reflection/build/proto/grpc/reflection/v1/reflection.proto",
  "grpc/reflection/v1alpha/reflection.proto": "@grpc/reflection/build/proto/grpc/reflection/v1alpha/reflection.proto",
  "google/rpc/error_details.proto": "google-proto-files/google/rpc/error_details.proto",
  "google/rpc/status.proto": "google-proto-files/google/rpc/status.proto",
};
const tree = mkdtempSync(join(tmpdir(), "lapse-descriptor-"));
try {
  cpSync("proto", tree, { recursive: true });
  for (const [path, origin] of Object.entries(standardFiles)) cpSync(join("node_modules", origin), join(tree, path));
  buf("build", tree, "--as-file-descriptor-set", "--output", "gen/descriptor.binpb");
} finally {
  rmSync(tree, { recursive: true });
}
