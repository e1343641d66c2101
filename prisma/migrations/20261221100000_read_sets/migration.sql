CREATE TABLE "ReadSet" (
    "id" TEXT NOT NULL,
    "body" TEXT NOT NULL,

    CONSTRAINT "ReadSet_pkey" PRIMARY KEY ("id")
);

ALTER TABLE "Result" ADD COLUMN "readsId" TEXT, ADD COLUMN "unseen" TEXT;

ALTER TABLE "Worker" ADD COLUMN "sights" JSONB NOT NULL DEFAULT '{}';
