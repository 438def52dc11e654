-- Items that were enqueued in a caller's transaction, until their job has them. A row with a problem is kept: it is
-- tried again now and then, unless it is unfit for any job.
CREATE TABLE sluice.outbox (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    place bigint GENERATED ALWAYS AS IDENTITY,
    cluster text COLLATE "C" NOT NULL,
    job text COLLATE "C" NOT NULL,
    item text NOT NULL,
    item_id text,
    item_key text,
    trace text,
    enqueued_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    problem text,
    is_unfit boolean NOT NULL DEFAULT false
) WITH (
    autovacuum_vacuum_scale_factor = 0,
    autovacuum_vacuum_threshold = 1000,
    autovacuum_vacuum_cost_delay = 0,
    -- Cutting off empty pages takes a lock that callers' transactions would wait for.
    vacuum_truncate = false
);

CREATE INDEX outbox_in_order ON sluice.outbox (cluster, job, place) WHERE NOT is_unfit;
CREATE INDEX outbox_new ON sluice.outbox (cluster, job) WHERE problem IS NULL;

-- It runs with its owner's rights, so that a caller needs none on any table.
CREATE FUNCTION sluice.add_to_outbox(in_job text, in_item text, in_options text) RETURNS uuid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    options jsonb := coalesce(nullif(in_options::jsonb, 'null'), '{}');
    in_cluster text := coalesce(options ->> 'cluster', 'sluice');
    given record;
    mistake text;
    added uuid;
BEGIN
    IF in_job IS NULL OR length(in_job) NOT BETWEEN 1 AND 256 THEN
        mistake := 'the job''s id must have from 1 to 256 characters';
    ELSIF in_item IS NULL THEN
        mistake := 'the item is NULL. Give it as JSON';
    ELSIF jsonb_typeof(options) <> 'object' THEN
        mistake := 'the options must be a JSON object, such as {"id": "order-17"}';
    ELSIF length(options ->> 'id') NOT BETWEEN 1 AND 256 THEN
        mistake := 'the option "id" must have from 1 to 256 characters';
    ELSIF length(options ->> 'key') > 1024 THEN
        mistake := 'the option "key" must have at most 1024 characters';
    ELSIF in_cluster !~ '^[A-Za-z0-9.-]{1,64}$' THEN
        mistake := 'the option "cluster" takes up to 64 letters, digits, ''-'' and ''.''';
    ELSIF options ->> 'traceparent' !~ '^[0-9a-f]{2}-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}$' THEN
        mistake := 'the option "traceparent" must be a W3C traceparent';
    ELSE
        FOR given IN SELECT key, jsonb_typeof(value) AS kind FROM jsonb_each(options) LOOP
            IF given.key NOT IN ('id', 'key', 'cluster', 'traceparent') THEN
                mistake := format('there is no option "%s". Use id, key, cluster or traceparent', given.key);
            ELSIF given.kind NOT IN ('string', 'number', 'null') THEN
                mistake := format('the option "%s" must be a string or a number', given.key);
            END IF;
        END LOOP;
    END IF;
    IF mistake IS NOT NULL THEN
        RAISE EXCEPTION 'sluice.enqueue: %.', mistake USING ERRCODE = 'invalid_parameter_value';
    END IF;

    -- The cast is the check. The text is stored as it came.
    PERFORM in_item::json;

    -- It is no error, since the cluster may be about to start for the first time.
    IF NOT EXISTS (SELECT FROM sluice.clusters WHERE cluster = in_cluster) THEN
        RAISE WARNING 'sluice.enqueue: no cluster "%" has run on this database. The item waits until one does.', in_cluster
            USING HINT = 'Check the option "cluster", and that this database is that cluster''s store.';
    END IF;

    INSERT INTO sluice.outbox (cluster, job, item, item_id, item_key, trace)
    VALUES (in_cluster, in_job, in_item, options ->> 'id', options ->> 'key', options ->> 'traceparent')
    RETURNING id INTO added;
    RETURN added;
END $$;

REVOKE ALL ON FUNCTION sluice.add_to_outbox FROM PUBLIC;

-- The item and the options may each be a literal, text, json or jsonb.
CREATE FUNCTION sluice.enqueue(job text, item anycompatible, options text DEFAULT NULL) RETURNS uuid
LANGUAGE sql AS $$ SELECT sluice.add_to_outbox(job, item::text, options) $$;

CREATE FUNCTION sluice.enqueue(job text, item anycompatible, options json) RETURNS uuid
LANGUAGE sql AS $$ SELECT sluice.add_to_outbox(job, item::text, options::text) $$;

CREATE FUNCTION sluice.enqueue(job text, item anycompatible, options jsonb) RETURNS uuid
LANGUAGE sql AS $$ SELECT sluice.add_to_outbox(job, item::text, options::text) $$;
