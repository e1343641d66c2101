-- The queue of small work (work-items.ts). A batch's row is its lease: deleting the row frees its items and fences off
-- its worker.

CREATE FUNCTION engine_is_running(owner_id text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  RETURN EXISTS (SELECT FROM "Attempt" WHERE id = owner_id AND status = 'running')
    OR EXISTS (SELECT FROM "Study" WHERE id = owner_id AND status = 'running');
END $$;

-- Claims are serialized, so that each sees the keys that the previous one took.
CREATE FUNCTION engine_lock_claims() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM pg_advisory_xact_lock(hashtextextended('batches', 2));
END $$;

-- Ends expired leases, and those whose study or attempt has ended.
CREATE FUNCTION engine_drop_lapsed_batches() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  DELETE FROM "Batch" WHERE id = ANY(ARRAY(
    SELECT id FROM "Batch" WHERE "leaseExpiresAt" < clock_timestamp() OR NOT engine_is_running("ownerId") FOR UPDATE SKIP LOCKED));
END $$;

-- Returns the claimed items in order, or null if there were none.
CREATE FUNCTION engine_claim_batch(batch_id text, owner_id text, size int, lease_ms float8) RETURNS json LANGUAGE plpgsql AS $$
DECLARE
  busy text[];
  chosen int[];
  items json;
BEGIN
  PERFORM engine_lock_claims();
  PERFORM engine_drop_lapsed_batches();
  IF NOT engine_is_running(owner_id) THEN RETURN NULL; END IF;
  busy := ARRAY(SELECT key FROM "Batch" batch, LATERAL (SELECT key FROM "WorkItem" WHERE "batchId" = batch.id OFFSET 0) item
    WHERE key IS NOT NULL AND batch."ownerId" <> owner_id);
  chosen := ARRAY(SELECT position FROM "WorkItem"
    WHERE "ownerId" = owner_id AND coalesce("batchId", '') = '' AND coalesce("notBefore" <= clock_timestamp(), true)
      AND (key IS NULL OR key NOT IN (SELECT unnest(busy)))
    ORDER BY position LIMIT size FOR UPDATE SKIP LOCKED);
  IF cardinality(chosen) = 0 THEN RETURN NULL; END IF;
  INSERT INTO "Batch" VALUES (batch_id, owner_id, clock_timestamp() + lease_ms * interval '1 millisecond');
  WITH taken AS (
    UPDATE "WorkItem" SET "batchId" = batch_id, tries = tries + 1 WHERE "ownerId" = owner_id AND position = ANY(chosen) RETURNING position, key, tries
  )
  SELECT json_agg(taken ORDER BY position) INTO items FROM taken;
  RETURN items;
END $$;

-- Removes the finished items, and frees the others after a pause. Returns false if the lease is lost, in which case the
-- caller must record nothing.
CREATE FUNCTION engine_end_batch(batch_id text, done int[], pause_ms float8) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  owner_id text;
BEGIN
  SELECT "ownerId" INTO owner_id FROM "Batch" WHERE id = batch_id FOR UPDATE;
  IF NOT FOUND OR NOT engine_is_running(owner_id) THEN RETURN false; END IF;
  DELETE FROM "WorkItem" WHERE "batchId" = batch_id AND position + 0 = ANY(done);
  UPDATE "WorkItem" SET "batchId" = NULL, "notBefore" = clock_timestamp() + pause_ms * interval '1 millisecond' WHERE "batchId" = batch_id;
  DELETE FROM "Batch" WHERE id = batch_id;
  RETURN true;
END $$;

-- Removes the queued items of studies and attempts that ended early. Finds the owners with a skip scan of the index.
CREATE FUNCTION engine_drop_unwanted_items() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  owner_id text := '';
BEGIN
  PERFORM engine_drop_lapsed_batches();
  LOOP
    owner_id := (SELECT min("ownerId") FROM "WorkItem" WHERE "ownerId" > owner_id);
    EXIT WHEN owner_id IS NULL;
    CONTINUE WHEN engine_is_running(owner_id);
    DELETE FROM "WorkItem" WHERE "ownerId" = owner_id
      AND position = ANY(ARRAY(SELECT position FROM "WorkItem" WHERE "ownerId" = owner_id AND coalesce("batchId", '') = '' FOR UPDATE SKIP LOCKED));
  END LOOP;
END $$;
