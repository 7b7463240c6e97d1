import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { LifecycleSignal } from "../../gen/lapse/v1/lifecycle_signal.js";
import { invalid, LapseError, messageOf } from "../errors.js";
import { LIMITS } from "../rules/limits.js";
import { payloadTooDeep } from "../signals/check.js";
import { type SignalRequest, tooManySignals } from "../signals/publish.js";
import { checkItemCounts, type RpcName } from "./item-counts.js";

export function decodeRequest<T>(rpc: RpcName, type: { decode(bytes: Uint8Array): T }, bytes: Uint8Array): T {
  try {
    checkItemCounts(rpc, bytes);
    return type.decode(bytes);
  } catch (error) {
    if (error instanceof LapseError) throw error;
    throw invalid("request", `cannot be decoded (${messageOf(error)}); check it against the contract`);
  }
}

/** PushSignalsRequest and PublishSignalsRequest, one signal at a time, so that one that cannot be read fails alone. */
export function decodeSignalRequest(bytes: Uint8Array): SignalRequest {
  const reader = new BinaryReader(bytes);
  const encoded: Uint8Array[] = [];
  let sourceId = "";
  let validateOnly = false;
  while (reader.pos < reader.len) {
    const [field, wireType] = reader.tag();
    if (field === 1 && wireType === WireType.LengthDelimited) sourceId = reader.string();
    else if (field === 2 && wireType === WireType.LengthDelimited) encoded.push(reader.bytes());
    else if (field === 3 && wireType === WireType.Varint) validateOnly = reader.bool();
    else reader.skip(wireType, field);
  }
  const refusal = encoded.length > LIMITS.itemsPerRequest ? tooManySignals(encoded.length) : undefined;
  return {
    sourceId,
    signals: encoded.map((signal) => refusal ?? decodeSignal(signal)),
    bytes: bytes.length,
    validateOnly,
  };
}

function decodeSignal(bytes: Uint8Array): LifecycleSignal | LapseError {
  try {
    return LifecycleSignal.decode(bytes);
  } catch (error) {
    // ts-proto has no error type for its nesting limit.
    if (messageOf(error).includes("recursion limit")) return payloadTooDeep();
    return invalid("signal", `cannot be decoded (${messageOf(error)}); check it against the contract`);
  }
}
