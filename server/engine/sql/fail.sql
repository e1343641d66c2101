-- Ends an attempt that has no new result. `next` is the computation's new status: `queued` for a retry, `failed`, or
-- `canceled` when its jobs get an earlier result or a new key.
CREATE FUNCTION engine_fail(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  work "Computation" := engine_lock_computation(request #>> '{lease,computationId}');
  attempt "Attempt" := engine_end_attempt(request -> 'lease', (request ->> 'status')::"AttemptStatus", request -> 'error');
BEGIN
  IF attempt.id IS NULL THEN RETURN engine_answer('[]'); END IF;
  UPDATE "Computation" SET status = (request ->> 'next')::"ComputationStatus", "notBefore" = (request ->> 'notBefore')::timestamptz,
    outcome = (request -> 'outcome') || jsonb_build_object('startedAt', attempt."startedAt")
  WHERE id = work.id RETURNING * INTO work;
  RETURN engine_answer_worker(attempt, work, CASE WHEN work.status = 'queued' THEN engine_delivery(work) ELSE '[]' END);
END $$;
