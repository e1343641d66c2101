-- Stores versions, points nodes at them and records the author. The caller holds the edited scenario's lock. A default
-- that a run has used (`isDefault`) never replaces a value that someone has set in the meantime.
CREATE FUNCTION engine_put_versions(puts jsonb, author text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM engine_lock_owners(ARRAY(SELECT put ->> 'owner' FROM jsonb_array_elements(puts) put));
  INSERT INTO "Version" SELECT * FROM jsonb_populate_recordset(NULL::"Version", jsonb_path_query_array(puts, '$[*].version'));
  -- A duplicate or a sweep's scenario inherits versions without their history. Add such a version to the history before
  -- it is replaced.
  INSERT INTO "Edit" (owner, node, "versionId", action, author, comment, "createdAt")
  SELECT slot.owner, slot.name, held.id, CASE WHEN put."isChanges" THEN 'change' WHEN put."isOverride" THEN 'override' ELSE 'set' END,
    coalesce(original.author, ''), original.comment, held."createdAt"
  FROM jsonb_to_recordset(puts) put (owner text, node text, "isOverride" boolean, "isChanges" boolean)
  JOIN "Node" slot ON slot.owner = put.owner AND slot.name = put.node
  JOIN "Version" held ON held.id = CASE WHEN put."isChanges" THEN slot."changesId" WHEN put."isOverride" THEN slot."overrideId" ELSE slot."versionId" END
    AND (put."isOverride" OR held.origin <> 'job')
  LEFT JOIN LATERAL (SELECT * FROM "Edit" WHERE "versionId" = held.id ORDER BY seq LIMIT 1) original ON true
  WHERE NOT EXISTS (SELECT FROM "Edit" WHERE owner = slot.owner AND "Edit".node = slot.name AND "versionId" = held.id);
  WITH put AS (
    SELECT *, (SELECT "changesId" FROM "Node" WHERE "keepsChanges" AND owner = given.owner AND name = given.node) AS kept
    FROM jsonb_to_recordset(puts) given (owner text, node text, "isOverride" boolean, "isDefault" boolean, "isChanges" boolean,
      "keepsChanges" boolean, comment text, id text, action text)
    WHERE "isDefault" IS NULL OR NOT EXISTS (
      SELECT FROM "Node" JOIN "Version" held ON held.id = "versionId" WHERE owner = given.owner AND name = given.node AND origin <> 'job')
  ), edits AS (
    INSERT INTO "Edit" (owner, node, "versionId", action, author, comment) SELECT owner, node, id, action, author, comment FROM put
  ), overrides AS (
    INSERT INTO "Node" (owner, name, "overrideId", "changesId", revision) SELECT owner, node, id, kept, 1 FROM put WHERE "isOverride"
    ON CONFLICT (owner, name) DO UPDATE SET "overrideId" = excluded."overrideId", "changesId" = excluded."changesId",
      revision = "Node".revision + 1, "updatedAt" = now()
  ), changes AS (
    INSERT INTO "Node" (owner, name, "changesId", revision) SELECT owner, node, id, 1 FROM put WHERE "isChanges"
    ON CONFLICT (owner, name) DO UPDATE SET "changesId" = excluded."changesId", revision = "Node".revision + 1, "updatedAt" = now()
  )
  INSERT INTO "Node" (owner, name, "versionId", "changesId", revision) SELECT owner, node, id, kept, 1 FROM put
  WHERE NOT "isOverride" AND "isChanges" IS NULL
  ON CONFLICT (owner, name) DO UPDATE SET "versionId" = excluded."versionId", "overrideId" = NULL, "changesId" = excluded."changesId",
    revision = "Node".revision + 1, "updatedAt" = now();
END $$;

-- The nodes of a cycle or of a whole pipeline are not covered by a scenario's lock, and may have no row yet.
CREATE FUNCTION engine_lock_owners(owners text[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM pg_advisory_xact_lock(id) FROM (
    SELECT DISTINCT hashtextextended(owner, 1) AS id FROM unnest(owners) owner WHERE owner LIKE '%/%' ORDER BY 1) sorted;
END $$;

-- The caller holds the scenarios' locks, or has just created the scenarios.
CREATE FUNCTION engine_insert_runs(runs jsonb, jobs jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  effects jsonb;
BEGIN
  WITH run AS (
    INSERT INTO "Run" (id, "scenarioId", pins, "pipelineId", "projectDir", host, force, author, background, "isComparison", "requestKey", request, "openJobs", "createdAt")
    SELECT id, "scenarioId", pins, "pipelineId", "projectDir", host, force, author, background, "isComparison", "requestKey", request, "openJobs", clock_timestamp()
    FROM jsonb_populate_recordset(NULL::"Run", runs) RETURNING *
  ), scenarios AS (
    UPDATE "Scenario" scenario SET "lastRunId" = run.id, status = 'queued', "pipelineId" = run."pipelineId"
    FROM run WHERE scenario.id = run."scenarioId" AND NOT "isComparison"
  ), inserted AS (
    INSERT INTO "Job" (id, "runId", "runSeq", "scenarioId", background, task, position, "waitsFor", blockers, dependants, status, code, copying)
    SELECT job.id, run.id, run.seq, run."scenarioId", run.background, task, position, "waitsFor", cardinality("waitsFor"), dependants,
      CASE WHEN cardinality("waitsFor") > 0 THEN 'blocked' ELSE 'queued' END::"JobStatus", code, copying
    FROM jsonb_populate_recordset(NULL::"Job", jobs) job JOIN run ON run.id = job."runId"
  )
  SELECT jsonb_agg(effect ORDER BY seq) INTO effects FROM run, LATERAL (VALUES
    (jsonb_build_object('type', 'run', 'runId', id, 'scenarioId', "scenarioId", 'status', status)),
    (jsonb_build_object('type', 'ready', 'id', id, 'background', background))) each (effect);
  IF runs @? '$[*].watchedAs' THEN
    INSERT INTO "Watch" SELECT run ->> 'id', 'run', run ->> 'watchedAs' FROM jsonb_array_elements(runs) run WHERE run ? 'watchedAs';
  END IF;
  RETURN effects;
END $$;

-- For runs that are created inside a larger transaction, such as a batch of a sweep.
CREATE FUNCTION engine_queue_runs(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  IF NOT engine_hold_versions(ARRAY(SELECT pin.value FROM jsonb_array_elements(request -> 'runs') run, jsonb_each_text(run -> 'pins') pin)) THEN
    RETURN engine_answer('[]', '{"refused": "cleared"}');
  END IF;
  RETURN engine_answer(engine_insert_runs(request -> 'runs', request -> 'jobs'));
END $$;

-- Sets the values, creates the run, and applies the plan for its first jobs.
CREATE FUNCTION engine_submit(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  run jsonb := request -> 'run';
  effects jsonb;
  is_frozen boolean;
BEGIN
  PERFORM engine_lock_keys(ARRAY(SELECT miss ->> 'key' FROM jsonb_array_elements(request #> '{plan,misses}') miss));
  SELECT frozen IS NOT NULL INTO is_frozen FROM "Scenario" WHERE id = run ->> 'scenarioId' FOR NO KEY UPDATE;
  IF NOT FOUND THEN RETURN engine_answer('[]', '{"refused": "deleted"}'); END IF;
  IF is_frozen THEN RETURN engine_answer('[]', '{"refused": "frozen"}'); END IF;
  IF NOT engine_hold_versions(ARRAY(SELECT jsonb_array_elements_text(request -> 'storedPins'))) THEN
    RETURN engine_answer('[]', '{"refused": "cleared"}');
  END IF;
  IF request -> 'puts' <> '[]' THEN
    PERFORM engine_lock_owners(ARRAY(SELECT put ->> 'owner' FROM jsonb_array_elements(request -> 'puts') put));
    IF EXISTS (SELECT FROM jsonb_to_recordset(request -> 'puts') put (owner text, node text, revision int)
      WHERE revision <> coalesce((SELECT revision FROM "Node" WHERE owner = put.owner AND name = put.node), 0)) THEN
      RETURN engine_answer('[]', '{"refused": "edited"}');
    END IF;
    PERFORM engine_put_versions(request -> 'puts', run ->> 'author');
  END IF;
  effects := (request -> 'events') || engine_insert_runs(jsonb_build_array(run), request -> 'jobs');
  RETURN engine_apply_plan(run ->> 'id', request -> 'plan', NULL, effects);
END $$;
