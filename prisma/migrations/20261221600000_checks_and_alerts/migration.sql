CREATE TABLE "Verdict" (
    "key" TEXT NOT NULL,
    "text" TEXT NOT NULL,

    CONSTRAINT "Verdict_pkey" PRIMARY KEY ("key")
);

CREATE TABLE "Watch" (
    "id" TEXT NOT NULL,
    "kind" TEXT NOT NULL,
    "pipelineName" TEXT NOT NULL,

    CONSTRAINT "Watch_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "Alert" (
    "id" TEXT NOT NULL,
    "pipelineName" TEXT NOT NULL,
    "webhook" TEXT NOT NULL,
    "body" TEXT NOT NULL,
    "tries" INTEGER NOT NULL DEFAULT 0,
    "dueAt" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "Alert_pkey" PRIMARY KEY ("id")
);
