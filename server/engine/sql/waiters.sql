-- Any number of jobs may wait for one computation. When its status changes, the first few jobs are updated immediately,
-- and workers update the rest in batches. So claiming or finishing takes no longer when many jobs are waiting.

-- Updates up to `batch` jobs to match the computation, whose key the caller has locked. A sweep's jobs come last.
CREATE FUNCTION engine_update_waiters(work "Computation", batch int DEFAULT 20) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  behind "JobStatus"[] := CASE work.status WHEN 'queued' THEN '{running}' WHEN 'running' THEN '{queued}' ELSE '{queued,running}' END;
  outcome jsonb := coalesce(work.outcome, '{}');
  result_id text;
  ids text[];
  scenario_ids text[];
  moved "Job"[];
  has_more boolean;
BEGIN
  SELECT array_agg(id ORDER BY background, "runSeq", position), array_agg("scenarioId" ORDER BY background, "runSeq", position)
  INTO ids, scenario_ids FROM unnest(behind) wanted, LATERAL (
    SELECT id, "scenarioId", background, "runSeq", position FROM "Job" WHERE "computationId" = work.id AND status = wanted
    ORDER BY background, "runSeq" LIMIT batch + 1) job;
  has_more := coalesce(cardinality(ids) > batch, false);
  IF has_more <> work."hasLaggingJobs" THEN UPDATE "Computation" SET "hasLaggingJobs" = has_more WHERE id = work.id; END IF;
  IF ids IS NULL THEN RETURN '[]'; END IF;
  PERFORM engine_lock_scenarios(scenario_ids[:batch]);
  IF outcome ? 'resultId' THEN SELECT id INTO result_id FROM "Result" WHERE id = outcome ->> 'resultId' FOR KEY SHARE; END IF;

  WITH waiting AS (
    SELECT job.id, place, CASE
      WHEN work.status = 'running' THEN 'running'
      -- A job that joined with different terms shares neither the failure nor the retries.
      WHEN work.status IN ('queued', 'failed') THEN CASE WHEN "hasOwnTerms" THEN 'new key' ELSE work.status::text END
      -- The result is computed and cached, but it fails a blocking check.
      WHEN outcome ? 'error' THEN 'failed'
      WHEN result_id IS NULL THEN 'new key'
      -- The job's run is from another folder, or was submitted after the computation started, perhaps because a file
      -- that the computation had read was edited.
      WHEN (outcome -> 'dependsOnReads')::boolean AND (SELECT run."createdAt" > (outcome ->> 'startedAt')::timestamptz
        OR "projectDir" <> work."order" ->> 'projectDir' OR host <> work."order" ->> 'host' FROM "Run" run WHERE run.id = "runId") THEN 'new key'
      ELSE 'skipped' END AS fate
    FROM unnest(ids[:batch]) WITH ORDINALITY chosen (id, place) JOIN "Job" job USING (id) WHERE status = ANY(behind)
  ), decided AS (
    -- The work was done once, so one job counts as completed and the others as reusing its result.
    SELECT id, CASE WHEN work.status = 'completed' AND place = min(place) FILTER (WHERE fate = 'skipped') OVER ()
      AND NOT EXISTS (SELECT FROM "Job" WHERE "computationId" = work.id AND status = 'completed') THEN 'completed' ELSE fate END AS fate
    FROM waiting
  ), changed AS (
    UPDATE "Job" job SET status = replace(fate, 'new key', 'queued')::"JobStatus",
      "computationId" = CASE WHEN fate <> 'new key' AND work.status <> 'canceled' THEN work.id END,
      "resultId" = CASE WHEN fate IN ('completed', 'skipped') THEN result_id END,
      error = CASE WHEN fate = 'failed' THEN outcome -> 'error' END,
      note = coalesce(CASE fate WHEN 'skipped' THEN outcome ->> 'reuseNote' WHEN 'running' THEN NULL WHEN 'new key' THEN NULL ELSE outcome ->> 'note' END, note),
      "startedAt" = CASE WHEN fate = 'running' THEN clock_timestamp() WHEN fate NOT IN ('queued', 'new key') THEN "startedAt" END,
      "endedAt" = CASE WHEN fate IN ('completed', 'skipped', 'failed') THEN clock_timestamp() END
    FROM decided WHERE job.id = decided.id RETURNING job
  )
  SELECT array_agg(job) INTO moved FROM changed;

  RETURN engine_jobs_moved(moved, outcome ? 'replaces')
    || CASE WHEN has_more THEN jsonb_build_array(jsonb_build_object('type', 'waiters', 'id', work.id)) ELSE '[]' END;
END $$;

CREATE FUNCTION engine_next_waiters(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  work "Computation" := engine_lock_computation(request ->> 'computationId');
BEGIN
  RETURN engine_answer(CASE WHEN work."hasLaggingJobs" THEN engine_update_waiters(work, 100) ELSE '[]' END);
END $$;
