import { jsonb, primaryKey, text } from "drizzle-orm/pg-core";
import { instant, key, lapse, workspaceId } from "./columns.js";

export const sources = lapse.table(
  "sources",
  {
    workspaceId: workspaceId(),
    id: key("id").notNull(),
    kind: text("kind").notNull(),
    config: jsonb("config").$type<Record<string, string>>().notNull(),
    /** As the vault seals it. */
    webhookSecret: text("webhook_secret").notNull(),
    createdAt: instant("created_at").notNull(),
  },
  (t) => [primaryKey({ name: "sources_pkey", columns: [t.workspaceId, t.id] })],
);
