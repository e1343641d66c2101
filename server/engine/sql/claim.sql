-- For a computation that has just become `running`. Returns the claim.
CREATE FUNCTION engine_begin_attempt(work "Computation", claimant jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  attempt_id text := gen_random_uuid();
BEGIN
  INSERT INTO "Attempt" (id, "computationId", number, "workerId", "startedAt", "leaseExpiresAt")
  VALUES (attempt_id, work.id, work.tries, claimant ->> 'workerId', clock_timestamp(),
    clock_timestamp() + (claimant -> 'leaseMs')::float8 * interval '1 millisecond');
  RETURN jsonb_build_object('order', work."order", 'attempt', work.tries,
    'lease', jsonb_build_object('attemptId', attempt_id, 'computationId', work.id, 'number', 1));
END $$;

-- Claims nothing unless the computation is queued, so delivering it twice, or after a cancel, is harmless.
CREATE FUNCTION engine_claim(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  work "Computation" := engine_lock_computation(request ->> 'computationId');
  claim jsonb;
BEGIN
  IF work.status IS DISTINCT FROM 'queued' OR NOT coalesce(request #> '{claimant,labels}' ? work.label, true) THEN
    RETURN engine_answer('[]');
  END IF;
  UPDATE "Computation" SET status = 'running', tries = tries + 1, "notBefore" = NULL, outcome = NULL WHERE id = work.id RETURNING * INTO work;
  claim := engine_begin_attempt(work, request -> 'claimant');
  RETURN engine_answer(engine_update_waiters(work), jsonb_build_object('claim', claim, 'inputs',
    (SELECT coalesce(jsonb_agg(version), '[]') FROM jsonb_each_text(work."order" -> 'inputs') input JOIN "Version" version ON id = input.value)));
END $$;
