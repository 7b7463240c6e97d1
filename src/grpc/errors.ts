import { type CallContext, ServerError, type ServerMiddleware, Status } from "nice-grpc";
import { BadRequest, type ErrorDetails, ErrorInfo, RetryInfo, RichServerError } from "nice-grpc-error-details";
import type { Core } from "../core.js";
import { asLapseError, LapseError } from "../errors.js";

/** The one place where errors become statuses, and where each call is logged and measured. */
export function statusMiddleware({ log, metrics }: Pick<Core, "log" | "metrics">): ServerMiddleware {
  return async function* (call, context) {
    const method = call.method.path.slice(1);
    const started = performance.now();
    let code = Status.OK;
    try {
      return yield* call.next(call.request, context);
    } catch (error) {
      const status = toStatus(error, context);
      code = status.code;
      if (error instanceof LapseError) metrics.countRefusal(error);
      if (code === Status.INTERNAL) log.error({ err: error, method }, "call failed");
      throw status;
    } finally {
      const seconds = (performance.now() - started) / 1000;
      metrics.rpcDuration.record(seconds, { method, code: Status[code] });
      const level = code === Status.OK || code === Status.CANCELLED ? "debug" : "info";
      log[level]({ method, code: Status[code], ms: Math.round(seconds * 1e4) / 10 }, "call ended");
    }
  };
}

function toStatus(error: unknown, context: CallContext): ServerError {
  const known = asLapseError(error);
  if (known) return new RichServerError(Status[known.code], known.message, detailsOf(known));
  if (error instanceof ServerError) return error;
  if (context.signal.aborted) return new ServerError(Status.CANCELLED, "the call was cancelled");
  return new ServerError(Status.INTERNAL, "internal error; the server's log has the cause");
}

function detailsOf({ reason, field, message, retryAfterMs }: LapseError): ErrorDetails[] {
  const details: ErrorDetails[] = [ErrorInfo.fromPartial({ reason, domain: "lapse" })];
  if (field) details.push(BadRequest.fromPartial({ fieldViolations: [{ field, description: message }] }));
  if (retryAfterMs !== undefined) {
    const retryDelay = { seconds: Math.floor(retryAfterMs / 1000), nanos: Math.floor(retryAfterMs % 1000) * 1e6 };
    details.push(RetryInfo.fromPartial({ retryDelay }));
  }
  return details;
}
