-- Rows are rewritten all the time. The free space keeps a row's next version on its page, and out of the index.
CREATE TABLE sluice.records (
    cluster text COLLATE "C" NOT NULL,
    kind text COLLATE "C" NOT NULL,
    key text COLLATE "C" NOT NULL,
    etag bigint NOT NULL,
    data bytea NOT NULL,
    PRIMARY KEY (cluster, kind, key)
) WITH (
    fillfactor = 70,
    autovacuum_vacuum_scale_factor = 0.02,
    autovacuum_vacuum_cost_delay = 0,
    toast.autovacuum_vacuum_scale_factor = 0.02,
    toast.autovacuum_vacuum_cost_delay = 0
);

-- Compressing a record that is about to be rewritten costs more than it saves.
ALTER TABLE sluice.records ALTER COLUMN data SET STORAGE EXTERNAL;

-- Every change of a cluster's members raises its version.
CREATE TABLE sluice.clusters (
    cluster text COLLATE "C" PRIMARY KEY,
    version integer NOT NULL
);

CREATE TABLE sluice.members (
    cluster text COLLATE "C" NOT NULL,
    address text COLLATE "C" NOT NULL,
    status integer NOT NULL,
    gateway_port integer NOT NULL,
    alive_at timestamptz NOT NULL,
    details jsonb NOT NULL,
    PRIMARY KEY (cluster, address)
);

CREATE TABLE sluice.reminders (
    cluster text COLLATE "C" NOT NULL,
    grain text COLLATE "C" NOT NULL,
    name text COLLATE "C" NOT NULL,
    hash bigint NOT NULL,
    start_ticks bigint NOT NULL,
    period_ticks bigint NOT NULL,
    etag bigint NOT NULL,
    PRIMARY KEY (cluster, grain, name)
);

CREATE INDEX reminders_by_hash ON sluice.reminders (cluster, hash);

-- A standby may lag, and a connection can come to reach one at any time.
CREATE FUNCTION sluice.require_primary() RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF pg_is_in_recovery() THEN
        RAISE EXCEPTION 'it is a read-only standby' USING ERRCODE = 'read_only_sql_transaction';
    END IF;
    RETURN true;
END $$;

-- Gives the records that exist, each with its place in the arrays, counted from 1.
CREATE FUNCTION sluice.read_records(in_cluster text, kinds text[], keys text[])
RETURNS TABLE (place integer, found_etag bigint, found_data bytea)
LANGUAGE plpgsql STABLE SET enable_seqscan = off AS $$
DECLARE
    wanted record;
BEGIN
    PERFORM sluice.require_primary();
    FOR wanted IN SELECT * FROM unnest(kinds, keys) WITH ORDINALITY AS asked (kind, key, n) LOOP
        SELECT wanted.n, etag, data INTO place, found_etag, found_data
        FROM sluice.records WHERE cluster = in_cluster AND kind = wanted.kind AND key = wanted.key;
        IF FOUND THEN
            RETURN NEXT;
        END IF;
    END LOOP;
END $$;

-- Writes each record if it has the expected ETag, which is null for one that must not exist. Null data deletes it.
-- Gives the places of those that passed. Rows are taken one by one in key order, so two calls cannot deadlock.
CREATE FUNCTION sluice.write_records(
    in_cluster text, kinds text[], keys text[], expected bigint[], etags bigint[], datas bytea[])
RETURNS SETOF integer
LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    w record;
BEGIN
    FOR w IN
        SELECT * FROM unnest(kinds, keys, expected, etags, datas) WITH ORDINALITY AS asked (kind, key, old, etag, data, n)
        ORDER BY asked.kind COLLATE "C", asked.key COLLATE "C", asked.n
    LOOP
        IF w.old IS NULL AND w.data IS NULL THEN
            PERFORM WHERE NOT EXISTS (
                SELECT FROM sluice.records WHERE cluster = in_cluster AND kind = w.kind AND key = w.key);
        ELSIF w.old IS NULL THEN
            INSERT INTO sluice.records VALUES (in_cluster, w.kind, w.key, w.etag, w.data) ON CONFLICT DO NOTHING;
        ELSIF w.data IS NULL THEN
            DELETE FROM sluice.records WHERE cluster = in_cluster AND kind = w.kind AND key = w.key AND etag = w.old;
        ELSE
            UPDATE sluice.records SET etag = w.etag, data = w.data
            WHERE cluster = in_cluster AND kind = w.kind AND key = w.key AND etag = w.old;
        END IF;
        IF FOUND THEN
            RETURN NEXT w.n;
        END IF;
    END LOOP;
END $$;
