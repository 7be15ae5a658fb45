# A monthly forecast as two wheel tasks, and a watch on an earlier one. See docs/deployment.md; this has not run in a Databricks workspace.
bundle:
  name: fleetspark

artifacts:
  wheel:
    type: whl
    path: .
    # Without older wheels, which the jobs' pattern would match too, and without the files of an earlier build.
    build: rm -rf build/lib dist/*.whl && python3 -m pip wheel --no-deps --wheel-dir dist .
    # Serverless keeps an environment for as long as the wheel's version stays the same.
    dynamic_version: true

variables:
  input:
    description: The table of workshop visits, as catalog.schema.table or as a path in a Volume
  out:
    description: A folder in a Volume, for the snapshots' manifests
  schema:
    description: The catalog.schema that gets the result tables and the model
  horizon:
    description: The last day of the forecast, as YYYY-MM-DD
  watched:
    description: The folder of the forecast to monitor, such as the one that an order rests on
    default: ${var.out}
  node_type:
    description: For classic compute; the name depends on the cloud
    default: m5d.xlarge

targets:
  serverless:
    default: true
    resources:
      jobs:
        forecast:
          name: fleetspark forecast
          max_concurrent_runs: 1
          schedule: &monthly
            quartz_cron_expression: 0 0 5 1 * ?
            timezone_id: UTC
          environments: &environments
            - environment_key: fleetspark
              spec:
                environment_version: "5"
                dependencies:
                  - ./dist/*.whl
          tasks:
            - task_key: mileage
              environment_key: fleetspark
              max_retries: 1
              python_wheel_task: &mileage
                package_name: fleetspark
                entry_point: fleetspark
                parameters:
                  - mileage
                  - ${var.input}
                  - --out=${var.out}
                  - --catalog=${var.schema}
                  - --config=${workspace.file_path}/conf/databricks.yaml
            - task_key: lifetime
              depends_on:
                - task_key: mileage
              environment_key: fleetspark
              max_retries: 1
              python_wheel_task: &lifetime
                package_name: fleetspark
                entry_point: fleetspark
                parameters:
                  - lifetime
                  - --horizon=${var.horizon}
                  - --out=${var.out}
                  - --register=${var.schema}.spare_parts
                  - --config=${workspace.file_path}/conf/databricks.yaml
        monitor:
          name: fleetspark monitor
          max_concurrent_runs: 1
          schedule: &before_the_forecast
            quartz_cron_expression: 0 0 3 1 * ?
            timezone_id: UTC
          environments: *environments
          tasks:
            - task_key: monitor
              environment_key: fleetspark
              python_wheel_task: &monitor
                package_name: fleetspark
                entry_point: fleetspark
                parameters:
                  - monitor
                  - ${var.input}
                  - --out=${var.watched}
                  - --fail-on-alarm
                  - --config=${workspace.file_path}/conf/databricks.yaml

  classic:
    resources:
      jobs:
        forecast:
          name: fleetspark forecast
          max_concurrent_runs: 1
          schedule: *monthly
          job_clusters: &clusters
            - job_cluster_key: fleetspark
              new_cluster:
                spark_version: 17.3.x-scala2.13
                node_type_id: ${var.node_type}
                num_workers: 2
                data_security_mode: SINGLE_USER
          tasks:
            - task_key: mileage
              job_cluster_key: fleetspark
              max_retries: 1
              libraries:
                - whl: ./dist/*.whl
              python_wheel_task: *mileage
            - task_key: lifetime
              depends_on:
                - task_key: mileage
              job_cluster_key: fleetspark
              max_retries: 1
              libraries:
                - whl: ./dist/*.whl
              python_wheel_task: *lifetime
        monitor:
          name: fleetspark monitor
          max_concurrent_runs: 1
          schedule: *before_the_forecast
          job_clusters: *clusters
          tasks:
            - task_key: monitor
              job_cluster_key: fleetspark
              libraries:
                - whl: ./dist/*.whl
              python_wheel_task: *monitor
