CREATE TABLE "lapse"."delivered_refs" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"subscription_id" text COLLATE "C" NOT NULL,
	"ref" text COLLATE "C" NOT NULL,
	"sequence" bigint NOT NULL,
	CONSTRAINT "delivered_refs_pkey" PRIMARY KEY("workspace_id","subscription_id","ref")
);
--> statement-breakpoint
CREATE TABLE "lapse"."deliveries" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"sequence" bigint NOT NULL,
	"tag" text COLLATE "C" NOT NULL,
	"subscription_id" text COLLATE "C" NOT NULL,
	"subscriber_id" text COLLATE "C" NOT NULL,
	"target_id" text COLLATE "C" NOT NULL,
	"endpoint_id" text NOT NULL,
	"status" smallint NOT NULL,
	"attempts" integer NOT NULL,
	"failures" integer NOT NULL,
	"next_attempt_at" timestamp with time zone,
	"last_error" text NOT NULL,
	"ack_timeout_secs" bigint NOT NULL,
	"ack_due_at" timestamp with time zone,
	"queued_at" timestamp with time zone NOT NULL,
	"acked_at" timestamp with time zone,
	"restricted" boolean NOT NULL,
	CONSTRAINT "deliveries_pkey" PRIMARY KEY("workspace_id","sequence","tag")
);
--> statement-breakpoint
CREATE TABLE "lapse"."routes" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"subscription_id" text COLLATE "C" NOT NULL,
	"key" text COLLATE "C" NOT NULL,
	"source_id" text COLLATE "C" NOT NULL,
	CONSTRAINT "routes_pkey" PRIMARY KEY("workspace_id","subscription_id","key")
);
--> statement-breakpoint
CREATE TABLE "lapse"."webhook_targets" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"url" text NOT NULL,
	"secret" text NOT NULL,
	"previous_secret" text NOT NULL,
	"rotated_at" timestamp with time zone,
	"retirements" boolean NOT NULL,
	"description" text NOT NULL,
	"disabled_reason" text NOT NULL,
	"failing_since" timestamp with time zone,
	"due_at" timestamp with time zone,
	"busy_until" timestamp with time zone NOT NULL,
	"created_at" timestamp with time zone NOT NULL,
	CONSTRAINT "webhook_targets_pkey" PRIMARY KEY("workspace_id","id")
);
--> statement-breakpoint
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
CREATE TABLE "lapse"."saved_cursors" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"owner" text COLLATE "C" NOT NULL,
	"name" text COLLATE "C" NOT NULL,
	"cursor" text NOT NULL,
	"saved_at" timestamp with time zone NOT NULL,
	CONSTRAINT "saved_cursors_pkey" PRIMARY KEY("workspace_id","owner","name")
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
CREATE TABLE "lapse"."notices" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"sequence" bigint NOT NULL,
	"type" smallint NOT NULL,
	"subscriber_id" text COLLATE "C" NOT NULL,
	"subscription_id" text COLLATE "C" NOT NULL,
	"summary" text NOT NULL,
	"retire_at" timestamp with time zone,
	"sendings" jsonb NOT NULL,
	"created_at" timestamp with time zone NOT NULL,
	"acked_at" timestamp with time zone,
	CONSTRAINT "notices_pkey" PRIMARY KEY("workspace_id","sequence")
);
--> statement-breakpoint
CREATE TABLE "lapse"."push_endpoints" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"subscriber_id" text COLLATE "C" NOT NULL,
	"url" text NOT NULL,
	"p256dh" text NOT NULL,
	"auth" text NOT NULL,
	CONSTRAINT "push_endpoints_pkey" PRIMARY KEY("workspace_id","id")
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
	"audience" jsonb,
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
	"audience" jsonb,
	"origin" jsonb,
	"forgotten" boolean NOT NULL,
	"needed_at" timestamp with time zone NOT NULL,
	CONSTRAINT "signals_pkey" PRIMARY KEY("workspace_id","sequence")
);
--> statement-breakpoint
CREATE TABLE "lapse"."polls" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"source_id" text COLLATE "C" NOT NULL,
	"ref" text COLLATE "C" NOT NULL,
	"waiting_since" timestamp with time zone NOT NULL,
	"polled_at" timestamp with time zone,
	"due_at" timestamp with time zone NOT NULL,
	"lease_id" text COLLATE "C",
	"failures" bigint NOT NULL,
	"last_error" text NOT NULL,
	CONSTRAINT "polls_pkey" PRIMARY KEY("workspace_id","source_id","ref")
);
--> statement-breakpoint
CREATE TABLE "lapse"."sources" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"kind" text NOT NULL,
	"config" jsonb NOT NULL,
	"webhook_secret" text NOT NULL,
	"old_webhook_secret" text NOT NULL,
	"token" text NOT NULL,
	"old_secret_until" timestamp with time zone,
	"fallback_interval_secs" bigint NOT NULL,
	"no_fallback_polling" boolean NOT NULL,
	"created_at" timestamp with time zone NOT NULL,
	"push_received_at" timestamp with time zone,
	"push_expires_at" timestamp with time zone,
	"push_warn_at" timestamp with time zone,
	"push_failures" bigint NOT NULL,
	"push_error" text NOT NULL,
	"polled" boolean NOT NULL,
	"backfill_after" text,
	"paused_until" timestamp with time zone,
	"rate_limit_remaining" bigint,
	"poller_due_at" timestamp with time zone,
	"poller_busy_until" timestamp with time zone NOT NULL,
	CONSTRAINT "sources_pkey" PRIMARY KEY("workspace_id","id")
);
--> statement-breakpoint
CREATE TABLE "lapse"."holds" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"subscriber_id" text COLLATE "C" NOT NULL,
	"kind" smallint NOT NULL,
	"name" text COLLATE "C" NOT NULL,
	CONSTRAINT "holds_pkey" PRIMARY KEY("workspace_id","subscriber_id","kind","name")
);
--> statement-breakpoint
CREATE TABLE "lapse"."subscribers" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"stopped_at" timestamp with time zone,
	"stop_cause" text DEFAULT '' NOT NULL,
	"stops" integer DEFAULT 0 NOT NULL,
	"heartbeat_at" timestamp with time zone,
	"offline_after_secs" bigint DEFAULT 120 NOT NULL,
	"sleep_until" timestamp with time zone,
	"offline_due_at" timestamp with time zone,
	"outage_reported" boolean DEFAULT false NOT NULL,
	"preferences" jsonb,
	"created_at" timestamp with time zone NOT NULL,
	"needed_at" timestamp with time zone NOT NULL,
	CONSTRAINT "subscribers_pkey" PRIMARY KEY("workspace_id","id")
);
--> statement-breakpoint
CREATE TABLE "lapse"."embeddings" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"subscription_id" text COLLATE "C" NOT NULL,
	"digest" text NOT NULL,
	"vector" text NOT NULL,
	CONSTRAINT "embeddings_pkey" PRIMARY KEY("workspace_id","subscription_id")
);
--> statement-breakpoint
CREATE TABLE "lapse"."live_subscriptions" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"source_id" text COLLATE "C" NOT NULL,
	"subscriber_id" text COLLATE "C" NOT NULL,
	"tracked_ref" text COLLATE "C" NOT NULL,
	"routed" boolean NOT NULL,
	"stops_subscriber" boolean NOT NULL,
	"wait_kind" smallint NOT NULL,
	"mode" smallint NOT NULL,
	"deadline" timestamp with time zone,
	"grace_secs" bigint NOT NULL,
	"idle_secs" bigint NOT NULL,
	"idle_grace_secs" bigint NOT NULL,
	"retire_at" timestamp with time zone,
	"reason" smallint NOT NULL,
	"retiring" boolean NOT NULL,
	"stale" boolean NOT NULL,
	"clocks" jsonb,
	"step_at" timestamp with time zone,
	"live_since" bigint NOT NULL,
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
	"idle_secs" bigint NOT NULL,
	"idle_grace_secs" bigint NOT NULL,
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
	"routed" boolean NOT NULL,
	"stops_subscriber" boolean NOT NULL,
	"wait_kind" smallint NOT NULL,
	"mode" smallint NOT NULL,
	"deadline" timestamp with time zone,
	"grace_secs" bigint NOT NULL,
	"idle_secs" bigint NOT NULL,
	"idle_grace_secs" bigint NOT NULL,
	"policy_name" text NOT NULL,
	"title" text NOT NULL,
	"labels" jsonb NOT NULL,
	"description" text NOT NULL,
	"priority" smallint NOT NULL,
	"wait" jsonb,
	"filter" jsonb,
	"filter_error" jsonb,
	"once_per_resource" boolean NOT NULL,
	"ack_timeout_secs" bigint NOT NULL,
	"target_id" text COLLATE "C" NOT NULL,
	"own_only" boolean NOT NULL,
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
	"retired_count" bigint DEFAULT 0 NOT NULL,
	"totals" jsonb,
	"derived_listeners" bigint DEFAULT 0 NOT NULL,
	"sleepers_until" timestamp with time zone DEFAULT 'epoch' NOT NULL,
	"completion_listeners" bigint DEFAULT 0 NOT NULL,
	"default_policy_name" text DEFAULT '' NOT NULL,
	"max_lifetime_secs" bigint DEFAULT 0 NOT NULL,
	"due_at" timestamp with time zone DEFAULT 'epoch' NOT NULL
);
--> statement-breakpoint
CREATE TABLE "lapse"."workspaces" (
	"workspace_id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"created_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "lapse"."alert_rules" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"name" text COLLATE "C" NOT NULL,
	"metric" smallint NOT NULL,
	"threshold" double precision NOT NULL,
	"email" text NOT NULL,
	"firing_since" timestamp with time zone,
	"value" double precision,
	"check_at" timestamp with time zone NOT NULL,
	CONSTRAINT "alert_rules_pkey" PRIMARY KEY("workspace_id","name")
);
--> statement-breakpoint
CREATE TABLE "lapse"."hourly_totals" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"hour" bigint NOT NULL,
	"totals" jsonb NOT NULL,
	CONSTRAINT "hourly_totals_pkey" PRIMARY KEY("workspace_id","hour")
);
--> statement-breakpoint
CREATE TABLE "lapse"."sign_ins" (
	"workspace_id" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"masked_key" text NOT NULL,
	"expires_at" timestamp with time zone NOT NULL,
	CONSTRAINT "sign_ins_pkey" PRIMARY KEY("workspace_id","id")
);
--> statement-breakpoint
CREATE INDEX "deliveries_unacked" ON "lapse"."deliveries" USING btree ("workspace_id","subscriber_id","target_id","sequence","tag") WHERE subscriber_id is not null and status <> 4;--> statement-breakpoint
CREATE INDEX "deliveries_acked" ON "lapse"."deliveries" USING btree ("workspace_id","subscriber_id","sequence","tag") WHERE subscriber_id is not null and status = 4;--> statement-breakpoint
CREATE INDEX "deliveries_by_target" ON "lapse"."deliveries" USING btree ("workspace_id","target_id","sequence","tag") WHERE target_id <> '';--> statement-breakpoint
CREATE INDEX "deliveries_to_post" ON "lapse"."deliveries" USING btree ("workspace_id","target_id","next_attempt_at","sequence") WHERE target_id <> '' and next_attempt_at is not null;--> statement-breakpoint
CREATE INDEX "deliveries_dead" ON "lapse"."deliveries" USING btree ("workspace_id") WHERE status = 5;--> statement-breakpoint
CREATE INDEX "deliveries_by_ack_due" ON "lapse"."deliveries" USING btree ("workspace_id","ack_due_at") WHERE "ack_due_at" is not null;--> statement-breakpoint
CREATE INDEX "routes_by_key" ON "lapse"."routes" USING btree ("workspace_id","source_id","key","subscription_id") WHERE "source_id" is not null;--> statement-breakpoint
CREATE INDEX "events_by_subscription" ON "lapse"."events" USING btree ("workspace_id","subscription_id","position") WHERE "subscription_id" is not null;--> statement-breakpoint
CREATE INDEX "notices_by_subscriber" ON "lapse"."notices" USING btree ("workspace_id","subscriber_id","sequence") WHERE "subscriber_id" is not null;--> statement-breakpoint
CREATE INDEX "notices_unacked" ON "lapse"."notices" USING btree ("workspace_id","subscription_id") WHERE subscription_id is not null and acked_at is null;--> statement-breakpoint
CREATE INDEX "push_endpoints_by_subscriber" ON "lapse"."push_endpoints" USING btree ("workspace_id","subscriber_id") WHERE "subscriber_id" is not null;--> statement-breakpoint
CREATE INDEX "resources_by_age" ON "lapse"."resources" USING btree ("workspace_id","needed_at") WHERE "needed_at" is not null;--> statement-breakpoint
CREATE UNIQUE INDEX "signals_by_id" ON "lapse"."signals" USING btree ("workspace_id","source_id","id") WHERE id is not null and not forgotten;--> statement-breakpoint
CREATE INDEX "signals_by_arrival" ON "lapse"."signals" USING btree ("workspace_id","source_id","received_at","sequence") WHERE received_at is not null and not forgotten;--> statement-breakpoint
CREATE INDEX "signals_by_age" ON "lapse"."signals" USING btree ("workspace_id","needed_at") WHERE "needed_at" is not null;--> statement-breakpoint
CREATE INDEX "polls_by_due" ON "lapse"."polls" USING btree ("workspace_id","due_at") WHERE "due_at" is not null;--> statement-breakpoint
CREATE INDEX "polls_by_source_due" ON "lapse"."polls" USING btree ("workspace_id","source_id","due_at") WHERE due_at is not null;--> statement-breakpoint
CREATE INDEX "polls_by_lease" ON "lapse"."polls" USING btree ("workspace_id","lease_id") WHERE "lease_id" is not null;--> statement-breakpoint
CREATE INDEX "sources_by_push_warning" ON "lapse"."sources" USING btree ("workspace_id","push_warn_at") WHERE "push_warn_at" is not null;--> statement-breakpoint
CREATE INDEX "sources_by_poller_due" ON "lapse"."sources" USING btree ("workspace_id","poller_due_at") WHERE "poller_due_at" is not null;--> statement-breakpoint
CREATE UNIQUE INDEX "holds_occupancy" ON "lapse"."holds" USING btree ("workspace_id","name") WHERE kind = 3;--> statement-breakpoint
CREATE INDEX "subscribers_by_offline_due" ON "lapse"."subscribers" USING btree ("workspace_id","offline_due_at") WHERE "offline_due_at" is not null;--> statement-breakpoint
CREATE INDEX "subscribers_by_age" ON "lapse"."subscribers" USING btree ("workspace_id","needed_at") WHERE "needed_at" is not null;--> statement-breakpoint
CREATE INDEX "live_subscriptions_due" ON "lapse"."live_subscriptions" USING btree ("workspace_id","retire_at","id") WHERE "retire_at" is not null;--> statement-breakpoint
CREATE INDEX "live_subscriptions_flagged" ON "lapse"."live_subscriptions" USING btree ("workspace_id","id","stale","retiring","wait_kind") WHERE (stale or retiring or wait_kind <> 0);--> statement-breakpoint
CREATE INDEX "live_subscriptions_leaks" ON "lapse"."live_subscriptions" USING btree ("workspace_id","id") WHERE mode = 1 and retire_at is null;--> statement-breakpoint
CREATE INDEX "live_subscriptions_by_step" ON "lapse"."live_subscriptions" USING btree ("workspace_id","step_at") WHERE "step_at" is not null;--> statement-breakpoint
CREATE INDEX "live_subscriptions_by_ref" ON "lapse"."live_subscriptions" USING btree ("workspace_id","source_id","tracked_ref","id") WHERE "source_id" is not null;--> statement-breakpoint
CREATE INDEX "live_subscriptions_by_subscriber" ON "lapse"."live_subscriptions" USING btree ("workspace_id","subscriber_id","id") WHERE "subscriber_id" is not null;--> statement-breakpoint
CREATE INDEX "retired_subscriptions_by_age" ON "lapse"."retired_subscriptions" USING btree ("workspace_id","retired_at") WHERE "retired_at" is not null;--> statement-breakpoint
CREATE INDEX "subscriptions_by_subscriber" ON "lapse"."subscriptions" USING btree ("workspace_id","subscriber_id","id") WHERE "subscriber_id" is not null;--> statement-breakpoint
CREATE INDEX "subscriptions_by_ref" ON "lapse"."subscriptions" USING btree ("workspace_id","source_id","tracked_ref") WHERE "source_id" is not null;--> statement-breakpoint
CREATE INDEX "subscriptions_by_target" ON "lapse"."subscriptions" USING btree ("workspace_id","target_id") WHERE target_id <> '';--> statement-breakpoint
CREATE INDEX "subscriptions_by_title" ON "lapse"."subscriptions" USING gin (to_tsvector('simple', translate(title, '/.-@', '    '))) WITH (gin_pending_list_limit=256) WHERE title <> '';--> statement-breakpoint
CREATE INDEX "subscriptions_by_label" ON "lapse"."subscriptions" USING gin ("labels" jsonb_path_ops) WHERE labels <> '{}';