import { ScalarType } from "@bufbuild/protobuf";
import fc from "fast-check";
import { damaged, expression, hostileCount, hostileSeconds, hostileText } from "./hostile.js";

/** Fields that can make the server connect somewhere. They get only the test's endpoint, or what is no URL at all. */
export const OUTBOUND = ["url", "endpoint", "config", "token"];

const either = (usual, odds, rare) => fc.oneof({ weight: odds, arbitrary: usual }, { weight: 1, arbitrary: rare });
const absent = fc.constant(undefined);

/**
 * Requests that are mostly valid, since one that is wrong everywhere never gets past the first check.
 * `known` has good values by `Message.field` or by field name; a field that it lacks is usually left out.
 */
export function requestsFor(rpc, known, endpointUrl) {
  const url = fc.oneof(
    { weight: 4, arbitrary: fc.constant(`${endpointUrl}/o/r/pull/1`) },
    hostileText.map((text) => `${endpointUrl}/${text}`),
    fc.constantFrom("", "no url", "http://", "http://[", "\0"),
  );
  const config = fc.oneof(
    fc.constant([]),
    url.map((value) => Object.entries({ repository: "o/r", api_url: value })),
    fc.tuple(fc.constantFrom("map.ref", "map.terminal", "map.x"), expression).map((pair) => [pair]),
    fc.tuple(hostileText, hostileText).map((pair) => [pair]),
  );
  // A usable token would start the poller.
  const token = either(absent, 20, fc.constantFrom("\0", "t".repeat(5000)));
  const special = { url, endpoint: url, config, token, expression: either(absent, 1, expression) };

  function message(type, depth) {
    if (type.name === "Timestamp") return timestamp;
    if (type.name === "Value") return value(type, depth);
    return fc.record(Object.fromEntries(type.fields.map((field) => [field.name, fieldOf(field, depth)])));
  }

  function value(type, depth) {
    const kinds = type.fields.filter((field) => depth < 7 || !field.message);
    return fc.oneof(fc.constant({}), ...kinds.map((field) => fc.record({ [field.name]: anyItem(field, depth) })));
  }

  function fieldOf(field, depth) {
    if (special[field.name]) return special[field.name];
    const good = known[`${field.parent.name}.${field.name}`] ?? known[field.name];
    const odds = 2 * field.parent.fields.length;
    const many = (item, minLength) =>
      ["list", "map"].includes(field.fieldKind) ? fc.array(item, { minLength, maxLength: 3 }) : item;
    const texts = good?.filter((item) => typeof item === "string" && item !== "") ?? [];
    const bad = many(
      texts.length > 0
        ? fc.oneof(hostileText, fc.constantFrom(...texts).chain(damaged))
        : field.fieldKind === "map"
          ? fc.tuple(hostileText, anyItem(field, depth))
          : anyItem(field, depth),
      0,
    );
    if (good) return either(many(fc.constantFrom(...good), 1), odds, bad);
    if (!field.message || field.message.name === "Timestamp") return either(absent, odds / 2, bad);
    // What a request is about is nearly always there; the parts within it are optional.
    return depth === 0 && field.name !== "update_mask" ? either(bad, 10, absent) : either(absent, 1, bad);
  }

  function anyItem(field, depth) {
    if (field.message) return message(field.message, depth + 1);
    if (field.enum) return either(fc.nat(field.enum.values.length), 5, fc.constantFrom(-1, 2 ** 31 - 1));
    if (field.scalar === ScalarType.BOOL) return fc.boolean();
    if (field.scalar === ScalarType.DOUBLE) return fc.double();
    return [ScalarType.STRING, ScalarType.BYTES].includes(field.scalar) ? hostileText : hostileCount;
  }

  return message(rpc.input, 0);
}

const timestamp = fc.record({
  seconds: fc.oneof(
    hostileSeconds,
    fc.constantFrom(-60, 60, 86_400).map((ahead) => Math.floor(Date.now() / 1000) + ahead),
  ),
  nanos: fc.constantFrom(0, 0, 999_999_999, -1, 2 ** 31 - 1),
});
