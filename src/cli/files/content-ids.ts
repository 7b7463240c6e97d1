import { createHash } from "node:crypto";
import { isObject } from "./values.js";

const inKeyOrder = (_: string, value: unknown): unknown =>
  isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;

/**
 * Names records that have no id by what they say, not where they stand, so that a file can be mended, reordered or
 * converted and then run again. Equal records are numbered: a resource can really close twice.
 * Servers hold these ids, so what goes into them must never change.
 */
export function contentIds(scope: string[]): (content: unknown) => string {
  // Keyed by a number, which takes far less memory than the digest.
  const counts = new Map<number, number>();
  return (content) => {
    const digest = createHash("sha256")
      .update(JSON.stringify([scope, content], inKeyOrder))
      .digest();
    const key = Number(digest.readBigUInt64BE() >> 11n);
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    return `file-${digest.toString("hex", 0, 12)}${count > 1 ? `-${count}` : ""}`;
  };
}
