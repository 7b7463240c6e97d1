import { readFileSync } from "node:fs";
import { createFileRegistry, fromBinary, ScalarType } from "@bufbuild/protobuf";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";

const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, readFileSync("gen/descriptor.binpb")));

/** Every RPC in the descriptor, so that a new one is tested without being named here. */
export const RPCS = [...registry.files]
  .filter(({ name }) => name.startsWith("lapse/"))
  .flatMap(({ services }) => services.flatMap(({ methods }) => methods));

export const rpcNamed = (wanted) => RPCS.find(({ name }) => name === wanted);

/** Unlike the generated code, this encodes any time, enum number or map key. A map is a list of pairs. */
export function encode(type, message) {
  const writer = new BinaryWriter();
  for (const field of type.fields) {
    const value = message[field.name];
    if (value === undefined) continue;
    for (const item of ["list", "map"].includes(field.fieldKind) ? value : [value]) {
      if (field.fieldKind !== "map") put(writer, field.number, field, item);
      else {
        writer.tag(field.number, WireType.LengthDelimited).fork();
        put(writer, 1, { scalar: field.mapKey }, item[0]);
        put(writer, 2, field, item[1]);
        writer.join();
      }
    }
  }
  return Buffer.from(writer.finish());
}

function put(writer, number, { message, scalar }, value) {
  if (message) writer.tag(number, WireType.LengthDelimited).bytes(encode(message, value));
  else if (typeof value === "string") writer.tag(number, WireType.LengthDelimited).string(value);
  else if (scalar === ScalarType.DOUBLE) writer.tag(number, WireType.Bit64).double(value);
  else writer.tag(number, WireType.Varint).int64(BigInt(value));
}

/** The path to every field that a message can hold, passing through each type once. */
export function fieldPaths(type, above = []) {
  return type.fields.flatMap((field) => {
    const path = [...above, field];
    const isNew = field.message && !path.some(({ parent }) => parent === field.message);
    return [path, ...(isNew ? fieldPaths(field.message, path) : [])];
  });
}
