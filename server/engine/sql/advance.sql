-- Applies a plan (plan.ts): skips the jobs that have a cached result, fails those whose key cannot be computed, and
-- assigns a computation to each of the others.

-- Joins a ready job to the computation for its key, or creates one. Returns that computation.
CREATE FUNCTION engine_admit(job "Job", miss jsonb, claimant jsonb) RETURNS "Computation" LANGUAGE plpgsql AS $$
DECLARE
  terms jsonb := miss #> '{order,terms}';
  wanted_label text := miss #>> '{order,label}';
  work "Computation";
BEGIN
  IF (miss -> 'isShared')::boolean THEN
    -- A job can join a computation with different terms, unless that computation may exceed the job's own timeout.
    SELECT * INTO work FROM "Computation" other WHERE key = miss ->> 'key' AND status IN ('queued', 'running')
      AND "order" -> 'checks' IS NOT DISTINCT FROM miss #> '{order,checks}' AND CASE
      WHEN status = 'running' THEN NOT miss -> 'order' ? 'timeoutMs' OR ("order" -> 'timeoutMs')::float8 <= (miss #> '{order,timeoutMs}')::float8
      WHEN coalesce("order" -> 'terms', '{}') = terms THEN true
      -- The computation has not started, and only earlier runs of this task wait for it, perhaps under a mistyped
      -- label. It is switched to the new terms.
      ELSE NOT EXISTS (SELECT FROM "Job" waiter JOIN "Run" run ON run.id = waiter."runId" WHERE waiter."computationId" = other.id
        AND waiter.status = 'queued' AND (seq > job."runSeq" OR task <> job.task OR "projectDir" <> miss #>> '{order,projectDir}' OR force))
      END
    ORDER BY coalesce("order" -> 'terms', '{}') = terms DESC, seq DESC LIMIT 1;
  END IF;

  IF work.id IS NULL THEN
    INSERT INTO "Computation" (id, key, "order", background, label, status, tries)
    SELECT gen_random_uuid(), miss ->> 'key', miss -> 'order', job.background, wanted_label,
      CASE WHEN begins THEN 'running' ELSE 'queued' END::"ComputationStatus", begins::int
    FROM (SELECT claimant IS NOT NULL AND (wanted_label IS NULL OR claimant -> 'labels' ? wanted_label) AS begins) now
    RETURNING * INTO work;
  ELSIF work.status = 'queued' AND coalesce(work."order" -> 'terms', '{}') <> terms THEN
    UPDATE "Computation" SET "order" = miss -> 'order', label = wanted_label, "notBefore" = NULL, background = background AND job.background
    WHERE id = work.id RETURNING * INTO work;
  ELSIF work.background AND NOT job.background THEN
    -- A foreground job now waits for the computation, so it no longer queues behind the rest of its sweep.
    UPDATE "Computation" SET background = false WHERE id = work.id RETURNING * INTO work;
  END IF;
  RETURN work;
END $$;

-- The caller holds the locks of the misses' keys and of the scenario. If there is a claimant, it claims the first new
-- computation.
CREATE FUNCTION engine_apply_plan(run_id text, plan jsonb, claimant jsonb, effects jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  moved "Job"[];
  admitted "Job"[];
  job "Job";
  miss jsonb;
  work "Computation";
  claim jsonb;
  has_other_results boolean := false;
BEGIN
  IF plan -> 'hits' <> '[]' THEN
    -- The whole plan may be wrong if another worker has advanced one of its starting jobs, or a result has been
    -- deleted.
    IF EXISTS (SELECT FROM jsonb_array_elements_text(plan -> 'from') first (id) JOIN "Job" stored USING (id) WHERE status <> 'queued' OR "computationId" IS NOT NULL)
      OR EXISTS (SELECT FROM jsonb_array_elements(plan -> 'hits') hit
        WHERE NOT EXISTS (SELECT FROM "Result" WHERE id = hit ->> 'resultId' FOR KEY SHARE)) THEN
      RETURN engine_answer(effects, jsonb_build_object('ready', engine_ready_jobs(run_id), 'hasOtherResults', true));
    END IF;
    WITH changed AS (
      UPDATE "Job" stored SET status = 'skipped', "endedAt" = clock_timestamp(), "resultId" = hit."resultId", inputs = hit.inputs,
        code = hit.code, note = coalesce(hit.note, stored.note)
      FROM jsonb_populate_recordset(NULL::"Job", plan -> 'hits') hit WHERE stored.id = hit.id AND stored.status IN ('blocked', 'queued') RETURNING stored
    )
    SELECT array_agg(stored) INTO moved FROM changed;
    effects := effects || engine_jobs_moved(moved);
  END IF;

  IF plan -> 'failures' <> '[]' THEN
    WITH changed AS (
      UPDATE "Job" stored SET status = 'failed', "endedAt" = clock_timestamp(), error = failure.error
      FROM jsonb_populate_recordset(NULL::"Job", plan -> 'failures') failure
      WHERE stored.id = failure.id AND stored.status = 'queued' AND stored."computationId" IS NULL RETURNING stored
    )
    SELECT array_agg(stored) INTO moved FROM changed;
    effects := effects || engine_jobs_moved(moved);
  END IF;

  FOR miss IN SELECT jsonb_array_elements(plan -> 'misses') LOOP
    SELECT * INTO job FROM "Job" WHERE id = miss ->> 'id';
    CONTINUE WHEN job.id IS NULL OR job.status <> 'queued' OR job."computationId" IS NOT NULL;
    -- The key has a result that the planner has not seen. The job stays ready, and is planned again.
    IF (miss -> 'isShared')::boolean AND miss ->> 'newestSeen' IS DISTINCT FROM (SELECT id FROM "Result" WHERE key = miss ->> 'key' ORDER BY rank DESC LIMIT 1)
      OR NOT engine_hold_versions(ARRAY(SELECT value FROM jsonb_each_text(miss #> '{order,inputs}'))) THEN
      has_other_results := true;
      CONTINUE;
    END IF;
    work := engine_admit(job, miss, CASE WHEN claim IS NULL THEN claimant END);
    IF work.status = 'queued' THEN
      effects := effects || engine_delivery(work);
    ELSIF NOT EXISTS (SELECT FROM "Attempt" WHERE "computationId" = work.id) THEN
      claim := engine_begin_attempt(work, claimant);
    END IF;
    UPDATE "Job" SET status = work.status::text::"JobStatus", "computationId" = work.id, inputs = miss #> '{order,inputs}',
      code = miss #> '{order,parts,code}', note = coalesce(miss ->> 'note', note),
      -- An error names files of the project in which it occurred, so a job of another project does not share it.
      "hasOwnTerms" = coalesce(work."order" -> 'terms', '{}') <> miss #> '{order,terms}'
        OR work."order" -> 'projectDir' <> miss #> '{order,projectDir}',
      "startedAt" = CASE WHEN work.status = 'running' THEN clock_timestamp() END
    WHERE id = job.id RETURNING * INTO job;
    admitted := admitted || job;
  END LOOP;
  effects := effects || engine_jobs_moved(admitted);
  RETURN engine_answer(effects, jsonb_build_object('ready', engine_ready_jobs(run_id), 'claim', claim, 'hasOtherResults', has_other_results));
END $$;

CREATE FUNCTION engine_advance(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  PERFORM engine_lock_keys(ARRAY(SELECT miss ->> 'key' FROM jsonb_array_elements(request #> '{plan,misses}') miss));
  PERFORM engine_lock_scenarios(ARRAY[request ->> 'scenarioId']);
  RETURN engine_apply_plan(request ->> 'runId', request -> 'plan', request -> 'claimant', '[]');
END $$;
