-- The only clock that decides anything. Whole milliseconds, like every time that Lapse stores.
CREATE FUNCTION "lapse"."now"() RETURNS timestamp with time zone LANGUAGE sql VOLATILE
	AS $$ SELECT date_trunc('milliseconds', clock_timestamp()) $$;
--> statement-breakpoint
INSERT INTO "lapse"."workspaces" ("workspace_id", "created_at") VALUES ('default', "lapse"."now"());
--> statement-breakpoint
INSERT INTO "lapse"."workspace_heads" ("workspace_id") VALUES ('default');
--> statement-breakpoint
-- One workspace can outgrow the rest in seconds, so no plan may count on the workspace alone to narrow a scan.
DO $$
DECLARE name text;
BEGIN
	FOR name IN SELECT table_name FROM information_schema.columns
		WHERE table_schema = 'lapse' AND column_name = 'workspace_id' AND table_name NOT LIKE 'workspace%'
	LOOP
		EXECUTE format('ALTER TABLE "lapse".%I ALTER "workspace_id" SET (n_distinct = 1)', name);
	END LOOP;
END $$;
