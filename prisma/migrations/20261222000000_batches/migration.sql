CREATE TABLE "Batch" (
    "id" TEXT NOT NULL,
    "ownerId" TEXT NOT NULL,
    "leaseExpiresAt" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "Batch_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "WorkItem" (
    "ownerId" TEXT NOT NULL,
    "position" INTEGER NOT NULL,
    "key" TEXT,
    "batchId" TEXT,
    "tries" INTEGER NOT NULL DEFAULT 0,
    "notBefore" TIMESTAMPTZ(3),

    CONSTRAINT "WorkItem_pkey" PRIMARY KEY ("ownerId","position")
);
CREATE INDEX "WorkItem_batchId_idx" ON "WorkItem"("batchId");
ALTER TABLE "WorkItem" ADD CONSTRAINT "WorkItem_batchId_fkey" FOREIGN KEY ("batchId") REFERENCES "Batch"("id") ON DELETE SET NULL ON UPDATE CASCADE;

CREATE TABLE "PartitionList" (
    "id" TEXT NOT NULL,
    "children" TEXT[],
    "keys" TEXT[],
    "values" JSONB NOT NULL,

    CONSTRAINT "PartitionList_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "TrialFailure" (
    "studyId" TEXT NOT NULL,
    "id" TEXT NOT NULL,
    "task" TEXT NOT NULL,
    "loaded" JSONB NOT NULL,
    "readsId" TEXT,
    "unseen" TEXT,
    "uncacheableReason" TEXT,
    "createdAt" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "TrialFailure_pkey" PRIMARY KEY ("studyId","id")
);
ALTER TABLE "TrialFailure" ADD CONSTRAINT "TrialFailure_studyId_fkey" FOREIGN KEY ("studyId") REFERENCES "Study"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- Prisma's schema cannot describe this one. It finds the few computations whose key already had a result.
CREATE INDEX "Computation_replaces_idx" ON "Computation"("id") WHERE outcome ? 'replaces';

ALTER TABLE "Attempt" ADD COLUMN "partitionListId" TEXT, ADD COLUMN "audit" JSONB;
ALTER TABLE "Partition" DROP COLUMN "leaseExpiresAt";
ALTER TABLE "Trial" DROP COLUMN "leaseExpiresAt", ADD COLUMN "resultIds" TEXT[] DEFAULT ARRAY[]::TEXT[];
ALTER TABLE "Result" ALTER COLUMN "computationId" DROP NOT NULL;
ALTER TABLE "Verdict" ADD COLUMN "fingerprints" TEXT[] DEFAULT ARRAY[]::TEXT[],
    ADD COLUMN "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP;
ALTER TABLE "Worker" RENAME COLUMN "sights" TO "observations";
UPDATE "Partition" SET status = 'queued' WHERE status = 'running';

-- Until now a batch imported a function's libraries once for all of its calls, which could change their results. Batches
-- ran trials, whose computations have an empty order, and the partitions of `python` tasks.
CREATE TEMPORARY TABLE batched AS
SELECT id FROM "Computation" work WHERE "order" = '{}' OR ("order" ? 'each' AND EXISTS (
    -- jsonb refuses a NUL and half of a surrogate pair, which a pipeline's text may hold.
    SELECT FROM "Pipeline", jsonb_array_elements(regexp_replace(body, '\\u(0000|d[89a-f]..)', '\\u0020', 'gi')::jsonb -> 'tasks') task
    WHERE "Pipeline".id = work."order" ->> 'pipelineId' AND task ->> 'name' = work."order" ->> 'task' AND task ->> 'kind' = 'python'));

UPDATE "Result"
SET "uncacheableReason" = 'it was computed in a batch by Rookery 0.5.0, which could let one call of a function affect the next'
WHERE "uncacheableReason" IS NULL AND "computationId" IN (SELECT id FROM batched);

-- Where clean-up has removed the computation, the kind of its task is unknown.
UPDATE "PartitionResult"
SET "uncacheableReason" = 'it was computed in a batch by Rookery 0.5.0, which could let one call of a function affect the next'
WHERE "uncacheableReason" IS NULL
    AND NOT EXISTS (SELECT FROM "Computation" WHERE id = "computationId" AND id NOT IN (SELECT id FROM batched));
DROP TABLE batched;

-- A study that is under way begins again, so that it keeps none of those trials.
DELETE FROM "Trial" USING "Study" study WHERE study.id = "studyId" AND study.status IN ('queued', 'running');
DELETE FROM "Node" USING "Study" study WHERE study.id = owner AND study.status IN ('queued', 'running') AND name LIKE '~read %';
UPDATE "Study" SET prepared = NULL, done = 0, failed = 0, computed = 0 WHERE status IN ('queued', 'running');
UPDATE "Study" SET prepared = prepared || '{"sharedLibraries": true}' WHERE jsonb_typeof(prepared) = 'object';
