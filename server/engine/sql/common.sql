-- Functions shared by all operations. Locks are always taken in this order: task keys, scenarios, shared nodes. A key's
-- lock guards its computations, attempts and results. A scenario's lock guards its runs, jobs and own nodes.
--
-- A function that changes something returns its effects as a JSON array: events for the pages, and work for the queue.

CREATE FUNCTION engine_lock_keys(keys text[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM pg_advisory_xact_lock(id) FROM (SELECT DISTINCT hashtextextended(key, 0) AS id FROM unnest(keys) key ORDER BY 1) sorted;
END $$;

CREATE FUNCTION engine_lock_scenarios(ids text[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM FROM "Scenario" WHERE id = ANY(ids) ORDER BY id FOR NO KEY UPDATE;
END $$;

-- Locks the computation's key, then returns its current row.
CREATE FUNCTION engine_lock_computation(computation_id text) RETURNS "Computation" LANGUAGE plpgsql AS $$
BEGIN
  PERFORM engine_lock_keys(ARRAY(SELECT key FROM "Computation" WHERE id = computation_id));
  RETURN (SELECT computation FROM "Computation" computation WHERE id = computation_id);
END $$;

-- Locks these versions against clean-up. Returns false if one has already been deleted.
CREATE FUNCTION engine_hold_versions(ids text[]) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  RETURN (SELECT count(*) FROM (SELECT FROM "Version" WHERE id = ANY(ids) FOR KEY SHARE) held)
    = (SELECT count(DISTINCT id) FROM unnest(ids) id);
END $$;

CREATE FUNCTION engine_delivery(work "Computation") RETURNS jsonb LANGUAGE sql AS $$
  SELECT jsonb_build_array(jsonb_build_object('type', 'computation', 'id', work.id, 'tries', work.tries,
    'notBefore', work."notBefore", 'background', work.background, 'label', work.label))
$$;

-- The first jobs of a run whose keys can now be computed, with the outputs of the jobs that they waited for.
CREATE FUNCTION engine_ready_jobs(run_id text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  run "Run" := (SELECT stored FROM "Run" stored WHERE id = run_id);
  ready "Job"[] := ARRAY(SELECT job FROM "Job" job
    WHERE "computationId" IS NULL AND status = 'queued' AND background = run.background AND "runSeq" = run.seq
    ORDER BY position LIMIT 50);
BEGIN
  IF cardinality(ready) = 0 THEN RETURN NULL; END IF;
  RETURN jsonb_build_object(
    'run', run,
    'jobs', (SELECT jsonb_agg(jsonb_build_object('id', id, 'task', task, 'position', position, 'code', code)) FROM unnest(ready)),
    'outputs', (SELECT coalesce(jsonb_agg(version), '[]') FROM (SELECT DISTINCT unnest("waitsFor") AS task FROM unnest(ready)) wanted,
      LATERAL (SELECT "resultId" FROM "Job" WHERE "runId" = run_id AND task = wanted.task LIMIT 1) earlier
      JOIN "Version" version USING ("resultId")));
END $$;

-- The last step of an operation: writes its events to the outbox, and returns everything else to the caller.
CREATE FUNCTION engine_answer(effects jsonb, answer jsonb DEFAULT '{}') RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  is_notice CONSTANT jsonpath := '$[*] ? (@.type like_regex "^(scenario|run|job|attempt|stop)$")';
  is_work CONSTANT jsonpath := '$[*] ? (@.type like_regex "^(computation|ready|waiters|copy)$")';
  is_urgent CONSTANT jsonpath := '$[*] ? (@.type == "stop" || (@.type == "run" && @.status != "queued" && @.status != "running"))';
  notices jsonb;
BEGIN
  effects := engine_divert_previews(effects);
  notices := jsonb_path_query_array(effects, is_notice);
  IF notices <> '[]' THEN INSERT INTO "Outbox" (notices) VALUES (notices); END IF;
  RETURN answer || jsonb_build_object('work', jsonb_path_query_array(effects, is_work),
    'hasNotices', notices <> '[]', 'isUrgent', effects @? is_urgent);
END $$;
