-- Ends a run immediately. Returns the computations that its jobs waited for, to be stopped separately, because their
-- locks come before the scenario's in the lock order.
CREATE FUNCTION engine_cancel(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  run_id text := request ->> 'runId';
  moved "Job"[];
  effects jsonb;
  copies int;
BEGIN
  PERFORM engine_lock_scenarios(ARRAY(SELECT "scenarioId" FROM "Run" WHERE id = run_id));
  WITH changed AS (
    UPDATE "Job" job SET status = 'canceled', "endedAt" = clock_timestamp() WHERE "runId" = run_id AND status IN ('queued', 'running') RETURNING job
  )
  SELECT array_agg(job) INTO moved FROM changed;
  effects := engine_jobs_moved(moved);
  UPDATE "Job" SET copying = 'canceled' WHERE "runId" = run_id AND copying = 'pending' AND status IN ('completed', 'skipped');
  GET DIAGNOSTICS copies = ROW_COUNT;
  IF copies > 0 THEN effects := effects || engine_close_jobs(ARRAY[run_id], ARRAY[copies]); END IF;
  RETURN engine_answer(effects, jsonb_build_object('computationIds',
    ARRAY(SELECT DISTINCT "computationId" FROM unnest(moved) WHERE "computationId" IS NOT NULL)));
END $$;

-- Cancels those of these computations that no job waits on any more, and tells their workers.
CREATE FUNCTION engine_stop_unwanted(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  ids text[] := ARRAY(SELECT jsonb_array_elements_text(request -> 'computationIds'));
  effects jsonb;
BEGIN
  PERFORM engine_lock_keys(ARRAY(SELECT key FROM "Computation" WHERE id = ANY(ids)));
  WITH stopped AS (
    UPDATE "Computation" work SET status = 'canceled', outcome = NULL WHERE id = ANY(ids) AND status IN ('queued', 'running')
      AND NOT EXISTS (SELECT FROM "Job" WHERE "computationId" = work.id AND status IN ('queued', 'running')) RETURNING id
  ), ended AS (
    UPDATE "Attempt" attempt SET status = 'canceled', "endedAt" = clock_timestamp(), activity = NULL FROM stopped
    WHERE "computationId" = stopped.id AND status = 'running' RETURNING attempt, "computationId"
  )
  SELECT coalesce(jsonb_agg(effect), '[]') INTO effects FROM ended,
    jsonb_array_elements(engine_attempt_notice(attempt) || jsonb_build_object('type', 'stop', 'computationId', "computationId")) effect;
  RETURN engine_answer(effects);
END $$;
