-- Returns the ended attempt, or null if the lease was lost or the attempt canceled. On null the caller must change
-- nothing.
CREATE FUNCTION engine_end_attempt(held jsonb, ending "AttemptStatus", cause jsonb) RETURNS "Attempt" LANGUAGE plpgsql AS $$
DECLARE
  attempt "Attempt";
BEGIN
  UPDATE "Attempt" SET status = ending, "endedAt" = clock_timestamp(), error = cause, activity = NULL
  WHERE id = held ->> 'attemptId' AND lease = (held -> 'number')::int AND status = 'running' RETURNING * INTO attempt;
  RETURN attempt;
END $$;

CREATE FUNCTION engine_attempt_notice(attempt "Attempt") RETURNS jsonb LANGUAGE sql AS $$
  SELECT jsonb_build_array(jsonb_build_object('type', 'attempt', 'id', attempt.id, 'status', attempt.status,
    'tookMs', extract(epoch FROM attempt."endedAt" - attempt."startedAt") * 1000))
$$;

-- The response to a worker whose attempt has ended. The worker continues with the first run that has ready jobs.
CREATE FUNCTION engine_answer_worker(attempt "Attempt", work "Computation", effects jsonb) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  effects := engine_attempt_notice(attempt) || effects || engine_update_waiters(work);
  RETURN engine_answer(effects, jsonb_build_object('isAccepted', true,
    'ready', engine_ready_jobs(jsonb_path_query_first(effects, '$[*] ? (@.type == "ready").id') #>> '{}')));
END $$;

-- Publishes the versions, the result and the status together.
CREATE FUNCTION engine_complete(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  work "Computation" := engine_lock_computation(request #>> '{lease,computationId}');
  attempt "Attempt" := engine_end_attempt(request -> 'lease', 'completed', NULL);
  result "Result" := jsonb_populate_record(NULL::"Result", request -> 'result');
  ending jsonb := request -> 'outcome';
BEGIN
  IF attempt.id IS NULL THEN RETURN engine_answer('[]'); END IF;
  IF result."readsId" IS NOT NULL THEN
    -- An existing row is locked, so that a clean-up that found it unused cannot delete it.
    INSERT INTO "ReadSet" VALUES (result."readsId", request ->> 'reads') ON CONFLICT (id) DO UPDATE SET id = excluded.id WHERE false;
  END IF;
  IF EXISTS (SELECT FROM "Result" WHERE key = work.key) THEN ending := ending || '{"replaces": true}'; END IF;
  SELECT work.key, work.seq, work."order" -> 'parts', work.id,
    least(2 ^ 31 - 1, greatest(0, extract(epoch FROM attempt."endedAt" - attempt."startedAt") * 1000 - (request -> 'waitedMs')::float8))
  INTO result.key, result.rank, result.parts, result."computationId", result."tookMs";
  INSERT INTO "Result" SELECT result.*;
  INSERT INTO "Version" SELECT * FROM jsonb_populate_recordset(NULL::"Version", request -> 'outputs');
  UPDATE "Computation" SET status = 'completed', outcome = ending || jsonb_build_object('startedAt', attempt."startedAt")
  WHERE id = work.id RETURNING * INTO work;
  RETURN engine_answer_worker(attempt, work, '[]');
END $$;

-- Records that a successful job's outputs were copied to their paths, or that copying failed.
CREATE FUNCTION engine_end_copying(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  run_id text;
BEGIN
  PERFORM engine_lock_scenarios(ARRAY(SELECT "scenarioId" FROM "Job" WHERE id = request ->> 'jobId'));
  UPDATE "Job" SET copying = CASE WHEN request ? 'error' THEN 'failed' END, error = request -> 'error',
    note = nullif(concat_ws(' ', note, request ->> 'note'), '')
  WHERE id = request ->> 'jobId' AND copying = 'pending' AND status IN ('completed', 'skipped') RETURNING "runId" INTO run_id;
  RETURN engine_answer(CASE WHEN FOUND THEN engine_close_jobs(ARRAY[run_id], '{1}') ELSE '[]' END);
END $$;
