-- Moves committed notices from the outbox to the listeners, and numbers those that a reconnecting client must not miss.
-- Only one relay runs at a time, so the numbers become visible in order. No operation waits for it. Returns whether
-- more notices remain.
CREATE FUNCTION engine_relay() RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  taken jsonb[];
BEGIN
  PERFORM pg_advisory_xact_lock(hashtextextended('relay', 2));
  WITH gone AS (DELETE FROM "Outbox" WHERE id IN (SELECT id FROM "Outbox" ORDER BY id LIMIT 200) RETURNING *)
  SELECT array_agg(notice ORDER BY id, place) INTO taken FROM gone, jsonb_array_elements(notices) WITH ORDINALITY each (notice, place);
  IF taken IS NULL THEN RETURN false; END IF;
  WITH kept AS (
    INSERT INTO "Event" (body) SELECT notice FROM unnest(taken) notice WHERE notice ->> 'type' IN ('scenario', 'run', 'job') RETURNING id, body
  )
  SELECT array_agg(body || jsonb_build_object('eventId', id) ORDER BY id)
    || ARRAY(SELECT notice FROM unnest(taken) notice WHERE notice ->> 'type' NOT IN ('scenario', 'run', 'job')) INTO taken FROM kept;
  PERFORM pg_notify('rookery', notice::text) FROM unnest(taken) notice;
  RETURN EXISTS (SELECT FROM "Outbox");
END $$;
