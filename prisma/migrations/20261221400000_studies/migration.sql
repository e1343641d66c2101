CREATE TABLE "Study" (
    "id" TEXT NOT NULL,
    "seq" SERIAL NOT NULL,
    "kind" TEXT NOT NULL,
    "pipelineName" TEXT NOT NULL,
    "design" TEXT NOT NULL,
    "prepared" JSONB,
    "status" "RunStatus" NOT NULL DEFAULT 'queued',
    "planned" INTEGER NOT NULL,
    "done" INTEGER NOT NULL DEFAULT 0,
    "failed" INTEGER NOT NULL DEFAULT 0,
    "computed" INTEGER NOT NULL DEFAULT 0,
    "result" TEXT,
    "error" TEXT,
    "lease" INTEGER NOT NULL DEFAULT 0,
    "leaseExpiresAt" TIMESTAMPTZ(3),
    "author" TEXT NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "endedAt" TIMESTAMPTZ(3),

    CONSTRAINT "Study_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "Trial" (
    "studyId" TEXT NOT NULL,
    "number" INTEGER NOT NULL,
    "point" TEXT NOT NULL,
    "status" "RunStatus" NOT NULL DEFAULT 'queued',
    "outputs" DOUBLE PRECISION[] DEFAULT ARRAY[]::DOUBLE PRECISION[],
    "error" TEXT,
    "tries" INTEGER NOT NULL DEFAULT 0,
    "leaseExpiresAt" TIMESTAMPTZ(3),

    CONSTRAINT "Trial_pkey" PRIMARY KEY ("studyId","number")
);

CREATE UNIQUE INDEX "Study_seq_key" ON "Study"("seq");
CREATE INDEX "Study_status_idx" ON "Study"("status");
CREATE INDEX "Trial_studyId_status_number_idx" ON "Trial"("studyId", "status", "number");

ALTER TABLE "Study" ADD CONSTRAINT "Study_id_fkey" FOREIGN KEY ("id") REFERENCES "Scenario"("id") ON DELETE CASCADE ON UPDATE CASCADE;
ALTER TABLE "Trial" ADD CONSTRAINT "Trial_studyId_fkey" FOREIGN KEY ("studyId") REFERENCES "Study"("id") ON DELETE CASCADE ON UPDATE CASCADE;
