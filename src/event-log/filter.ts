import { EventType } from "../../gen/lapse/v1/event.js";
import { subscriberFor } from "../access/scope.js";
import type { Caller } from "../core.js";
import { enumValues, text } from "../input/fields.js";
import type { EventFilter } from "./event.js";

export const readFilter = (caller: Caller, request: EventFilter): EventFilter => ({
  subscriptionId: text("subscription_id", request.subscriptionId),
  sourceId: text("source_id", request.sourceId),
  subscriberId: text("subscriber_id", subscriberFor(caller, request.subscriberId)),
  types: enumValues("types", request.types, EventType),
});
