CREATE TABLE "Rename" (
    "seq" SERIAL NOT NULL,
    "pipelineName" TEXT NOT NULL,
    "from" TEXT NOT NULL,
    "to" TEXT NOT NULL,
    "at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "Rename_pkey" PRIMARY KEY ("seq")
);
