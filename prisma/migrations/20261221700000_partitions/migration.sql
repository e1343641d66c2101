CREATE TYPE "PartitionStatus" AS ENUM ('queued', 'running', 'computed', 'reused', 'failed');

ALTER TABLE "Attempt" ADD COLUMN "partitionCounts" JSONB;

CREATE TABLE "Partition" (
    "attemptId" TEXT NOT NULL,
    "position" INTEGER NOT NULL,
    "value" TEXT,
    "key" TEXT NOT NULL,
    "status" "PartitionStatus" NOT NULL,
    "error" JSONB,
    "log" TEXT,
    "leaseExpiresAt" TIMESTAMPTZ(3),

    CONSTRAINT "Partition_pkey" PRIMARY KEY ("attemptId","position")
);

CREATE TABLE "PartitionResult" (
    "key" TEXT NOT NULL,
    "outputs" JSONB NOT NULL,
    "loaded" JSONB NOT NULL,
    "readsId" TEXT,
    "unseen" TEXT,
    "uncacheableReason" TEXT,
    "notes" TEXT[],
    "computationId" TEXT NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "PartitionResult_pkey" PRIMARY KEY ("key")
);

CREATE INDEX "Partition_key_status_idx" ON "Partition"("key", "status");

ALTER TABLE "Partition" ADD CONSTRAINT "Partition_attemptId_fkey" FOREIGN KEY ("attemptId") REFERENCES "Attempt"("id") ON DELETE CASCADE ON UPDATE CASCADE;
