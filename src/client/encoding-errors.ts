import { ClientError, type ClientMiddleware, Status } from "nice-grpc";

/** grpc-js reports a number that does not fit its field as INTERNAL, and does not say which. */
export const encodingErrorsMiddleware: ClientMiddleware = async function* (call, options) {
  try {
    return yield* call.next(call.request, options);
  } catch (error) {
    const problem = error instanceof ClientError && error.code === Status.INTERNAL && badNumber(call.request, "");
    throw problem ? new ClientError(call.method.path, Status.INVALID_ARGUMENT, problem) : error;
  }
};

/** Outside payloads, every number in a request is a uint32 or an enum. */
function badNumber(value: unknown, path: string): string | undefined {
  if (typeof value === "number") {
    return value >>> 0 === value ? undefined : `${path} must be a whole number from 0 to 4294967295, not ${value}`;
  }
  if (typeof value !== "object" || value === null) return undefined;
  for (const [key, inner] of Object.entries(value)) {
    const problem = key !== "payload" && badNumber(inner, path ? `${path}.${key}` : key);
    if (problem) return problem;
  }
  return undefined;
}
