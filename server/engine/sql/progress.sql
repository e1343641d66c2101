-- Updates a run when its jobs change status. The caller holds the scenarios' locks.

-- Subtracts `closed` from each run's count of open jobs. A run is running until its last job closes, and then ends.
CREATE FUNCTION engine_close_jobs(run_ids text[], closed int[]) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  effects jsonb;
BEGIN
  WITH change AS (
    SELECT run.id, run.status AS former, "openJobs" - n AS remaining, CASE WHEN "openJobs" > n THEN 'running' ELSE (
      SELECT CASE
        WHEN bool_and(job.status IN ('completed', 'skipped') AND copying IS NULL) THEN 'completed'
        WHEN bool_or(job.status = 'canceled' OR (job.status IN ('completed', 'skipped') AND copying = 'canceled')) THEN 'canceled'
        ELSE 'failed' END
      FROM "Job" job WHERE "runId" = run.id) END::"RunStatus" AS status
    FROM unnest(run_ids, closed) given (id, n) JOIN "Run" run USING (id) WHERE n > 0 OR run.status = 'queued'
  ), moved AS (
    UPDATE "Run" run SET "openJobs" = remaining, status = change.status, "endedAt" = CASE WHEN remaining = 0 THEN clock_timestamp() END
    FROM change WHERE run.id = change.id RETURNING run.id, "scenarioId", run.status, former
  ), scenarios AS (
    UPDATE "Scenario" scenario SET status = moved.status FROM moved
    WHERE scenario.id = "scenarioId" AND "lastRunId" = moved.id AND moved.status <> former
  )
  SELECT coalesce(jsonb_agg(jsonb_build_object('type', 'run', 'runId', id, 'scenarioId', "scenarioId", 'status', status)), '[]')
  INTO effects FROM moved WHERE status <> former;
  RETURN effects;
END $$;

-- Points the scenarios' nodes at the results of these jobs, unless a newer run has already set them. A preview's jobs
-- set no nodes, and do not count towards savings.
CREATE FUNCTION engine_show_results(succeeded "Job"[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO "Node" (owner, name, "versionId", "runSeq")
  SELECT DISTINCT ON ("scenarioId", node) "scenarioId", node, version.id, "runSeq"
  FROM unnest(succeeded) job JOIN "Version" version USING ("resultId") WHERE NOT engine_is_preview("scenarioId")
  ORDER BY "scenarioId", node, "runSeq" DESC, position DESC
  ON CONFLICT (owner, name) DO UPDATE SET "versionId" = excluded."versionId", "runSeq" = excluded."runSeq", "updatedAt" = now()
  WHERE "Node"."runSeq" <= excluded."runSeq";

  INSERT INTO "Saving" (jobs, ms) SELECT count(*), sum("tookMs")
  FROM unnest(succeeded) job JOIN "Result" result ON result.id = job."resultId"
  WHERE job.status = 'skipped' AND NOT engine_is_preview("scenarioId") HAVING count(*) > 0;
END $$;

-- Call this with the jobs whose status has just changed. It touches only them and their dependants. `replaces` means
-- that their result replaces one that other scenarios may show.
CREATE FUNCTION engine_jobs_moved(moved "Job"[], replaces boolean DEFAULT false) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  succeeded "Job"[];
  unsuccessful "Job"[];
  followers "Job"[];
  effects jsonb;
  run_ids text[];
  closed int[];
BEGIN
  IF moved IS NULL THEN RETURN '[]'; END IF;
  SELECT array_agg(job) FILTER (WHERE status IN ('completed', 'skipped')), array_agg(job) FILTER (WHERE status IN ('failed', 'canceled'))
  INTO succeeded, unsuccessful FROM unnest(moved) job;

  IF succeeded IS NOT NULL THEN
    PERFORM engine_show_results(succeeded);
    WITH freed AS (SELECT dependant, count(*) AS n FROM unnest(succeeded) job, unnest(dependants) dependant GROUP BY 1),
    changed AS (
      UPDATE "Job" job SET blockers = blockers - n, status = CASE WHEN blockers = n THEN 'queued' ELSE status END
      FROM freed WHERE id = dependant AND status = 'blocked' RETURNING job, status
    )
    SELECT array_agg(job) INTO followers FROM changed WHERE status = 'queued';
    moved := moved || followers;
  END IF;

  IF unsuccessful IS NOT NULL THEN
    WITH RECURSIVE later (id) AS (
      SELECT unnest(dependants) FROM unnest(unsuccessful)
      UNION SELECT unnest(dependants) FROM later JOIN "Job" USING (id) WHERE status = 'blocked'
    ), abandoned AS (
      UPDATE "Job" job SET status = 'abandoned', "endedAt" = clock_timestamp() FROM later
      WHERE job.id = later.id AND status = 'blocked' RETURNING job
    )
    SELECT array_agg(job) INTO followers FROM abandoned;
    moved := moved || followers;
  END IF;

  SELECT jsonb_agg(effect ORDER BY "runSeq", position) INTO effects FROM unnest(moved) job, LATERAL (
    SELECT jsonb_build_object('type', 'job', 'runId', "runId", 'scenarioId', "scenarioId", 'jobId', id, 'task', task, 'status', status)
      || CASE WHEN replaces AND status = 'completed' THEN '{"shared": true}' ELSE '{}' END::jsonb
    UNION ALL SELECT jsonb_build_object('type', 'ready', 'id', "runId", 'background', background) WHERE status = 'queued' AND "computationId" IS NULL
    UNION ALL SELECT jsonb_build_object('type', 'copy', 'id', id) WHERE status IN ('completed', 'skipped') AND copying = 'pending'
  ) each (effect);

  -- A job stays open until its outputs have been copied to their paths.
  SELECT array_agg("runId"), array_agg(n) INTO run_ids, closed FROM (
    SELECT "runId", count(*) FILTER (WHERE status IN ('failed', 'canceled', 'abandoned') OR (status <> 'running' AND copying IS NULL)) AS n
    FROM unnest(moved) WHERE status <> 'queued' GROUP BY 1) each;
  RETURN CASE WHEN run_ids IS NULL THEN effects ELSE effects || engine_close_jobs(run_ids, closed) END;
END $$;
