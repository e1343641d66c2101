-- When a watch that no worker has been able to turn into alerts is dropped.
ALTER TABLE "Watch" ADD COLUMN "dropAt" TIMESTAMPTZ(3);

-- An input now ignores a result that is left from when it was an output, and takes an override that is left from then.
-- These two statements keep that from changing an input that a person has edited since.
CREATE TEMPORARY TABLE last_edit AS
SELECT DISTINCT ON (owner, node) seq, owner, node, "versionId", gen_random_uuid()::text AS "copyId"
FROM "Edit" ORDER BY owner, node, seq DESC;

-- The person has set or reset the input, so the override is no longer their choice.
UPDATE "Node" node SET "overrideId" = NULL FROM last_edit edit
WHERE edit.owner = node.owner AND edit.node = node.name AND node."overrideId" IS NOT NULL
  AND edit."versionId" IS DISTINCT FROM node."overrideId";

-- The person has restored a result from the input's history. It gets a version of its own, with the same content.
WITH restored AS (
  SELECT edit.* FROM last_edit edit
  JOIN "Node" node ON node.owner = edit.owner AND node.name = edit.node AND node."versionId" = edit."versionId"
  JOIN "Version" version ON version.id = edit."versionId"
  WHERE version.origin = 'job' AND node."overrideId" IS NULL
), copies AS (
  INSERT INTO "Version" (id, node, kind, origin, fingerprint, value, path, access, stamp, "sizeBytes", schema, "rowCount", "createdAt")
  SELECT "copyId", version.node, kind, 'person', fingerprint, value, path, access, stamp, "sizeBytes", schema, "rowCount", "createdAt"
  FROM restored JOIN "Version" version ON version.id = restored."versionId"
), edits AS (
  UPDATE "Edit" edit SET "versionId" = "copyId" FROM restored WHERE edit.seq = restored.seq
)
UPDATE "Node" node SET "versionId" = "copyId" FROM restored WHERE node.owner = restored.owner AND node.name = restored.node;

DROP TABLE last_edit;

-- SQL checks could not read a partitioned table, and that was remembered as their verdict.
DELETE FROM "Verdict" WHERE text LIKE '%file system operations are disabled by configuration%';
