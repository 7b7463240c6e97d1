CREATE TABLE "lapse"."events" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"position" bigint NOT NULL,
	"occurred_at" timestamp with time zone NOT NULL,
	"type" smallint NOT NULL,
	"subscription_id" text COLLATE "C" NOT NULL,
	"source_id" text COLLATE "C" NOT NULL,
	"subscriber_id" text COLLATE "C" NOT NULL,
	"tracked_ref" text COLLATE "C" NOT NULL,
	"actor" text NOT NULL,
	"reason" smallint NOT NULL,
	"retire_at" timestamp with time zone,
	"detail" jsonb,
	CONSTRAINT "events_pkey" PRIMARY KEY("workspace_id","position")
);
--> statement-breakpoint
CREATE TABLE "lapse"."keys" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"hash" text NOT NULL,
	"role" smallint NOT NULL,
	"subscriber_id" text COLLATE "C" NOT NULL,
	"source_ids" jsonb NOT NULL,
	"description" text NOT NULL,
	"created_at" timestamp with time zone NOT NULL,
	"expires_at" timestamp with time zone,
	"revoked_at" timestamp with time zone,
	CONSTRAINT "keys_pkey" PRIMARY KEY("workspace_id","id")
);
--> statement-breakpoint
CREATE TABLE "lapse"."resources" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"source_id" text COLLATE "C" NOT NULL,
	"ref" text COLLATE "C" NOT NULL,
	"state" text NOT NULL,
	"result" text NOT NULL,
	"occurred_at" timestamp with time zone NOT NULL,
	"terminal_at" timestamp with time zone,
	"signal_id" text NOT NULL,
	"traceparent" text NOT NULL,
	"needed_at" timestamp with time zone NOT NULL,
	CONSTRAINT "resources_pkey" PRIMARY KEY("workspace_id","source_id","ref")
);
--> statement-breakpoint
CREATE TABLE "lapse"."signals" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"sequence" bigint NOT NULL,
	"source_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C",
	"ref" text COLLATE "C" NOT NULL,
	"type" text NOT NULL,
	"terminal" boolean,
	"state" text NOT NULL,
	"result" text NOT NULL,
	"occurred_at" timestamp with time zone NOT NULL,
	"received_at" timestamp with time zone NOT NULL,
	"payload" text,
	CONSTRAINT "signals_pkey" PRIMARY KEY("workspace_id","sequence")
);
--> statement-breakpoint
CREATE TABLE "lapse"."sources" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"kind" text NOT NULL,
	"config" jsonb NOT NULL,
	"webhook_secret" text NOT NULL,
	"created_at" timestamp with time zone NOT NULL,
	CONSTRAINT "sources_pkey" PRIMARY KEY("workspace_id","id")
);
--> statement-breakpoint
CREATE TABLE "lapse"."live_subscriptions" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"source_id" text COLLATE "C" NOT NULL,
	"subscriber_id" text COLLATE "C" NOT NULL,
	"tracked_ref" text COLLATE "C" NOT NULL,
	"mode" smallint NOT NULL,
	"deadline" timestamp with time zone,
	"grace_secs" bigint NOT NULL,
	"retire_at" timestamp with time zone,
	"reason" smallint NOT NULL,
	"retiring" boolean NOT NULL,
	"revision" bigint NOT NULL,
	CONSTRAINT "live_subscriptions_pkey" PRIMARY KEY("workspace_id","id")
);
--> statement-breakpoint
CREATE TABLE "lapse"."named_policies" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"name" text COLLATE "C" NOT NULL,
	"mode" smallint NOT NULL,
	"deadline" timestamp with time zone,
	"grace_secs" bigint NOT NULL,
	"ttl_secs" bigint NOT NULL,
	"description" text NOT NULL,
	CONSTRAINT "named_policies_pkey" PRIMARY KEY("workspace_id","name")
);
--> statement-breakpoint
CREATE TABLE "lapse"."retired_subscriptions" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"retire_at" timestamp with time zone,
	"retired_at" timestamp with time zone NOT NULL,
	"reason" smallint NOT NULL,
	"revision" bigint NOT NULL,
	CONSTRAINT "retired_subscriptions_pkey" PRIMARY KEY("workspace_id","id")
);
--> statement-breakpoint
CREATE TABLE "lapse"."subscriptions" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"source_id" text COLLATE "C" NOT NULL,
	"subscriber_id" text COLLATE "C" NOT NULL,
	"tracked_ref" text COLLATE "C" NOT NULL,
	"mode" smallint NOT NULL,
	"deadline" timestamp with time zone,
	"grace_secs" bigint NOT NULL,
	"policy_name" text NOT NULL,
	"title" text NOT NULL,
	"labels" jsonb NOT NULL,
	"request_digest" text NOT NULL,
	"created_at" timestamp with time zone NOT NULL,
	CONSTRAINT "subscriptions_pkey" PRIMARY KEY("workspace_id","id")
);
--> statement-breakpoint
CREATE TABLE "lapse"."workspace_heads" (
	"workspace_id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"position" bigint DEFAULT 0 NOT NULL,
	"event_at" timestamp with time zone DEFAULT 'epoch' NOT NULL,
	"purged_position" bigint DEFAULT 0 NOT NULL,
	"purged_event_at" timestamp with time zone DEFAULT 'epoch' NOT NULL,
	"signal_sequence" bigint DEFAULT 0 NOT NULL,
	"live_count" bigint DEFAULT 0 NOT NULL,
	"due_at" timestamp with time zone DEFAULT 'epoch' NOT NULL
);
--> statement-breakpoint
CREATE TABLE "lapse"."workspaces" (
	"workspace_id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"created_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE INDEX "events_by_subscription" ON "lapse"."events" USING btree ("workspace_id","subscription_id","position") WHERE "subscription_id" is not null;--> statement-breakpoint
CREATE INDEX "resources_by_age" ON "lapse"."resources" USING btree ("workspace_id","needed_at") WHERE "needed_at" is not null;--> statement-breakpoint
CREATE UNIQUE INDEX "signals_by_id" ON "lapse"."signals" USING btree ("workspace_id","source_id","id") WHERE id is not null;--> statement-breakpoint
CREATE INDEX "live_subscriptions_due" ON "lapse"."live_subscriptions" USING btree ("workspace_id","retire_at","id") WHERE "retire_at" is not null;--> statement-breakpoint
CREATE INDEX "live_subscriptions_by_ref" ON "lapse"."live_subscriptions" USING btree ("workspace_id","source_id","tracked_ref","id") WHERE "source_id" is not null;--> statement-breakpoint
CREATE INDEX "live_subscriptions_by_subscriber" ON "lapse"."live_subscriptions" USING btree ("workspace_id","subscriber_id","id") WHERE "subscriber_id" is not null;--> statement-breakpoint
CREATE INDEX "retired_subscriptions_by_age" ON "lapse"."retired_subscriptions" USING btree ("workspace_id","retired_at") WHERE "retired_at" is not null;--> statement-breakpoint
CREATE INDEX "subscriptions_by_subscriber" ON "lapse"."subscriptions" USING btree ("workspace_id","subscriber_id","id") WHERE "subscriber_id" is not null;--> statement-breakpoint
CREATE INDEX "subscriptions_by_ref" ON "lapse"."subscriptions" USING btree ("workspace_id","source_id","tracked_ref") WHERE "source_id" is not null;--> statement-breakpoint
CREATE INDEX "subscriptions_by_label" ON "lapse"."subscriptions" USING gin ("labels" jsonb_path_ops) WHERE labels <> '{}';