-- A preview is an internal run in its own hidden scenario, which exists only until the result has been read. Its
-- computations and results are ordinary ones, so other runs can join and reuse them.

CREATE FUNCTION engine_is_preview(scenario_id text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
  SELECT starts_with(scenario_id, 'preview-')
$$;

-- Like engine_submit, but it stores the values only as versions for the run to pin. No node points at them.
CREATE FUNCTION engine_begin_preview(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  run jsonb := request -> 'run';
BEGIN
  PERFORM engine_lock_keys(ARRAY(SELECT miss ->> 'key' FROM jsonb_array_elements(request #> '{plan,misses}') miss));
  IF NOT engine_hold_versions(ARRAY(SELECT jsonb_array_elements_text(request -> 'storedPins'))) THEN
    RETURN engine_answer('[]', '{"refused": "cleared"}');
  END IF;
  INSERT INTO "Version" SELECT * FROM jsonb_populate_recordset(NULL::"Version", jsonb_path_query_array(request, '$.puts[*].version'));
  INSERT INTO "Scenario" (id, name, "pipelineName", "pipelineId", date, "searchText", status)
  VALUES (run ->> 'scenarioId', 'Preview', request ->> 'holderPipeline', run ->> 'pipelineId', now(), '', 'preview');
  RETURN engine_apply_plan(run ->> 'id', request -> 'plan', NULL, engine_insert_runs(jsonb_build_array(run), request -> 'jobs'));
END $$;

-- Deletes the hidden scenario with its run and jobs. Returns the computations that those jobs still waited on.
CREATE FUNCTION engine_drop_preview(request jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  holder_id text := request ->> 'holderId';
  ids text[];
BEGIN
  -- If a crash loses this commit, housekeeping repeats it.
  SET LOCAL synchronous_commit = off;
  PERFORM engine_lock_scenarios(ARRAY[holder_id]);
  ids := ARRAY(SELECT DISTINCT "computationId" FROM "Job"
    WHERE "scenarioId" = holder_id AND status IN ('queued', 'running') AND "computationId" IS NOT NULL);
  DELETE FROM "Scenario" WHERE id = holder_id;
  RETURN engine_answer('[]', jsonb_build_object('computationIds', ids));
END $$;

-- Removes preview events from an operation's effects, and notifies the waiting process when a preview has ended. If
-- only previews wait for the operation, it also bypasses the queue and the outbox, and commits without waiting for the
-- disk.
CREATE FUNCTION engine_divert_previews(effects jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  others jsonb;
BEGIN
  IF NOT effects @? '$[*] ? (@.scenarioId starts with "preview-")' THEN RETURN effects; END IF;
  others := jsonb_path_query_array(effects, '$[*] ? (!(@.scenarioId starts with "preview-"))');
  PERFORM pg_notify('rookery', jsonb_build_object('type', 'preview', 'holderId', holder_id)::text)
  FROM jsonb_path_query(effects,
    '$[*] ? (@.type == "run" && @.scenarioId starts with "preview-" && @.status != "queued" && @.status != "running").scenarioId') holder_id;
  IF others @? '$[*].scenarioId' THEN RETURN others; END IF;

  -- Any later commit that builds on this one makes it durable too.
  SET LOCAL synchronous_commit = off;
  PERFORM pg_notify('rookery', CASE effect ->> 'type' WHEN 'attempt' THEN effect ELSE jsonb_build_object('type', 'offer', 'work', effect) END::text)
  FROM jsonb_path_query(others, '$[*] ? (@.type == "attempt" || (@.type == "computation" && @.notBefore == null))') effect;
  RETURN jsonb_path_query_array(others, '$[*] ? (@.type != "attempt" && (@.type != "computation" || @.notBefore != null))');
END $$;
