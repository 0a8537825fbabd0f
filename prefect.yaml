# For a team with its own Prefect server. On one machine, `gridwright serve` needs none of this.
#
#   prefect work-pool create gridwright --type process
#   GRIDWRIGHT_WORKSPACE=/path/on/the/worker prefect deploy --all
#   prefect worker start --pool gridwright
#
# The worker needs Gridwright, and a clone of this workspace that lasts between runs.
name: gridwright

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $GRIDWRIGHT_WORKSPACE }}"

deployments:
  - name: refresh
    entrypoint: flows/scheduled.py:scheduled_refresh
    concurrency_limit: {limit: 1, collision_strategy: CANCEL_NEW}
    schedules:
      - {cron: "0 2 1 * *", timezone: Asia/Makassar}
    work_pool:
      name: gridwright
