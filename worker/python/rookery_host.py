"""A warm Python that forks for each task. Launched by spark-submit it is a driver; launched alone it has no JVM."""

from rookery_runner.hosts.host import main

if __name__ == "__main__":
    main()
