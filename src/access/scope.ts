import { Role } from "../../gen/lapse/v1/key.js";
import type { Caller } from "../core.js";
import { denied, type LapseError, quote } from "../errors.js";

/** The subscriber that a request is about. A member gets its own if it names none, and may name no other. */
export function subscriberFor({ role, subscriberId }: Caller, named: string): string {
  if (role !== Role.MEMBER) return named;
  if (named === "" || named === subscriberId) return subscriberId;
  throw denied(
    "OTHER_SUBSCRIBER",
    `this key acts only for subscriber ${quote(subscriberId)}; leave subscriber_id empty`,
  );
}

export const mayKnowOf = ({ role, subscriberId }: Caller, owned: { subscriberId: string }): boolean =>
  role !== Role.MEMBER || owned.subscriberId === subscriberId;

export function checkSource({ role, sourceIds }: Caller, sourceId: string): string {
  if (role !== Role.ADAPTER || sourceIds.includes(sourceId)) return sourceId;
  throw denied("OTHER_SOURCE", `this key may not push to source ${quote(sourceId)}; use a key that names it`);
}

export const otherWorkspace = (own: string): LapseError =>
  denied("OTHER_WORKSPACE", `this key acts only in workspace ${quote(own)}; only the operator's key may name another`);
