ALTER TABLE "Scenario" ADD COLUMN "frozen" JSONB;

ALTER TABLE "Copy" ADD COLUMN "approvalId" TEXT;

CREATE TABLE "Approval" (
    "id" TEXT NOT NULL,
    "seq" SERIAL NOT NULL,
    "scenarioId" TEXT NOT NULL,
    "author" TEXT NOT NULL,
    "comment" TEXT,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "publishing" TEXT,
    "outcome" TEXT,
    "tries" INTEGER NOT NULL DEFAULT 0,
    "dueAt" TIMESTAMPTZ(3),

    CONSTRAINT "Approval_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "Comment" (
    "id" TEXT NOT NULL,
    "seq" SERIAL NOT NULL,
    "scenarioId" TEXT NOT NULL,
    "node" TEXT,
    "text" TEXT NOT NULL,
    "author" TEXT NOT NULL,
    "createdAt" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Comment_pkey" PRIMARY KEY ("id")
);

CREATE UNIQUE INDEX "Approval_seq_key" ON "Approval"("seq");
CREATE INDEX "Approval_scenarioId_idx" ON "Approval"("scenarioId");
CREATE INDEX "Comment_scenarioId_seq_idx" ON "Comment"("scenarioId", "seq");

ALTER TABLE "Approval" ADD CONSTRAINT "Approval_scenarioId_fkey" FOREIGN KEY ("scenarioId") REFERENCES "Scenario"("id") ON DELETE RESTRICT ON UPDATE CASCADE;
ALTER TABLE "Comment" ADD CONSTRAINT "Comment_scenarioId_fkey" FOREIGN KEY ("scenarioId") REFERENCES "Scenario"("id") ON DELETE CASCADE ON UPDATE CASCADE;
