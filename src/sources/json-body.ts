import { invalid, messageOf } from "../errors.js";

export const mediaType = (header: string | undefined): string =>
  (header ?? "").split(";")[0]?.trim().toLowerCase() ?? "";

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** Bytes that are not UTF-8 are refused, not guessed at. A byte-order mark is dropped. */
export function parseJson(body: Buffer | string): unknown {
  try {
    return JSON.parse(typeof body === "string" ? body : new TextDecoder("utf-8", { fatal: true }).decode(body));
  } catch (error) {
    throw invalid("the body", `is not JSON in UTF-8 (${messageOf(error).slice(0, 100)})`);
  }
}
