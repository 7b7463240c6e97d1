import fc from "fast-check";

const AWKWARD = [
  ...[
    "",
    " ",
    "\0",
    "a\0b",
    "\n",
    "\ufeff",
    "\u2028",
    "\ud800",
    "😀",
    "İß",
    "e\u0301",
    "\\",
    "\\u0000",
    "\\ud800",
    '"',
  ],
  ...["'", "%", "_", "%zz", "{", "{a,b}", "NULL", "*", "..", ":", "a:*&|!(", "$1", "{{", "{{title}}", "-1", "1e999"],
  ...["__proto__", "constructor", "toString", "lapse", "default", "9".repeat(40)],
];

// Does not compress, so it takes its full size in an index.
export const noise = (length, seed = 1) => {
  let state = seed;
  return Array.from({ length }, () => {
    state = (state * 48_271) % 2_147_483_647;
    return "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"[state % 62];
  }).join("");
};

const lengths = fc.constantFrom(99, 128, 129, 299, 512, 513, 1024, 2000, 4096, 20_000);

export const hostileText = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom(...AWKWARD) },
  fc.string({ unit: "binary" }),
  lengths.map((length) => noise(length)),
  // An odd start puts every cut at a round length in the middle of a character.
  fc.tuple(fc.constantFrom("😀", "\u0001", "é ", "a "), lengths).map(([unit, length]) => `x${unit.repeat(length / 2)}`),
);

export const hostileCount = fc.constantFrom(0, 1, 1000, 1001, 86_401, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1);

/** Around the ends of Lapse's, JavaScript's and protobuf's ranges of time, in seconds. */
export const hostileSeconds = fc.constantFrom(
  ...[0n, -1n, 253_402_300_799n, 253_402_300_800n, -62_135_596_801n, 8_640_000_000_000n, 2n ** 53n, -(2n ** 63n)],
);

export const hostileJson = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, true, false, 0, -1, 0.5, 1e308, 1e12, 253_402_300_800_000, "2030-02-30T00:00:00Z"),
    hostileText,
    fc.constant({ toString: 1, valueOf: 1 }),
    fc.array(tie("json"), { maxLength: 3 }),
    fc.dictionary(hostileText, tie("json"), { maxKeys: 3 }),
  ),
})).json;

/** The text with a part cut out, or with something put in. */
export const damaged = (text) =>
  fc
    .tuple(fc.nat(text.length), fc.nat(3), fc.oneof(fc.constantFrom("", "0", "z", "zzzzzzzz", "-", "."), hostileText))
    .map(([at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut));

const ATOMS = [
  ...["id", "ref", "type", "terminal", "occurred_at", "payload", "payload.a", "payload.list", "payload.constructor"],
  ...["1", "0", "-9223372036854775808", "1u", "1e308", "null", "true", '""', '"\\u0000"', "b'\\xff'", "[]", "{}"],
  ...['"(a*)*"', '"9999-12-31T23:59:59Z"', '"😀"', "x"],
];
const CALLS = ["size", "int", "uint", "double", "string", "bytes", "timestamp", "duration", "has", "dyn", "type"];
const OPERATORS = ["==", "<", "+", "-", "*", "/", "%", "&&", "||", "in"];

/** CEL that mostly parses, and then goes wrong in as many ways as it can. */
export const expression = fc.letrec((tie) => {
  const [term, of] = [tie("term"), (list) => fc.constantFrom(...list)];
  return {
    term: fc.oneof(
      { maxDepth: 3 },
      of(ATOMS),
      fc.tuple(term, of(OPERATORS), term).map((parts) => `(${parts.join(" ")})`),
      fc.tuple(of(CALLS), term).map(([name, argument]) => `${name}(${argument})`),
      fc.tuple(term, of(["matches", "contains", "getHours"]), term).map(([a, name, b]) => `${a}.${name}(${b})`),
      fc.tuple(term, of(["all", "exists", "map", "filter"]), term).map(([a, name, b]) => `${a}.${name}(x, ${b})`),
      fc.tuple(term, term).map(([a, b]) => `${a}[${b}]`),
      fc.tuple(term, term).map(([a, b]) => `{${a}: ${b}}`),
    ),
    whole: fc.oneof(
      { weight: 6, arbitrary: fc.tuple(term, term).map(([a, b]) => `dyn(${a}) == dyn(${b})`) },
      term.chain(damaged),
      of(["(", "[", "!", "-", "{1:", "a.", "1?1:", "size("]).map((unit) => `${unit.repeat(4000 / unit.length)}1`),
    ),
  };
}).whole;
