import { EventType } from "../../gen/lapse/v1/event.js";
import { enumValues, text } from "../input/fields.js";
import type { EventFilter } from "./event.js";

export const readFilter = (request: EventFilter): EventFilter => ({
  subscriptionId: text("subscription_id", request.subscriptionId),
  sourceId: text("source_id", request.sourceId),
  subscriberId: text("subscriber_id", request.subscriberId),
  types: enumValues("types", request.types, EventType),
});
