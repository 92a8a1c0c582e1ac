apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: worker
spec:
  scaleTargetRef: { name: worker }
  # One stays, so that an upload is checked at once, and the coordinator knows which runtimes the workers have.
  minReplicaCount: 1
  maxReplicaCount: 50
  triggers:
    - type: prometheus
      metadata:
        # Name your Prometheus.
        serverAddress: http://prometheus.monitoring:9090
        # Each coordinator reports the whole queue.
        query: max(wolfleague_matches_playable{namespace="wolfleague"})
        # One match for each of a worker's slots.
        threshold: "2"
        # While no coordinator answers, the workers stay, since they may hold results.
        ignoreNullValues: "false"
