apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  # No replicas are named, so that applying this again does not undo `kubectl scale` or an autoscaler.
  selector:
    matchLabels: { app: worker }
  template:
    metadata:
      labels: { app: worker }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "7602" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      volumes:
        - { name: secrets, secret: { secretName: worker, defaultMode: 0440 } }
        - { name: scratch, emptyDir: { sizeLimit: 20Gi } }
      # Entrants' code never shares a kernel with the database's password and the organizer's token.
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchExpressions: [{ key: app, operator: In, values: [coordinator, remote] }]
      # SIGTERM drains a worker, which gives back what it has not finished after 570 s.
      terminationGracePeriodSeconds: 600
      containers:
        - name: worker
          image: wolfleague-worker
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
            - { name: scratch, mountPath: /var/lib/wolfleague }
          # /readyz fails until the worker has joined, so a rollout of workers that cannot join goes no further.
          startupProbe: { httpGet: { path: /healthz, port: metrics }, periodSeconds: 2, failureThreshold: 90 }
          livenessProbe: { httpGet: { path: /healthz, port: metrics }, timeoutSeconds: 10 }
          readinessProbe: { httpGet: { path: /readyz, port: metrics }, periodSeconds: 5, timeoutSeconds: 10 }
          # A worker sizes its slots and its agents' memory from the limits.
          resources:
            requests: { cpu: "2", memory: 8Gi, ephemeral-storage: 12Gi }
            limits: { cpu: "2", memory: 8Gi, ephemeral-storage: 21Gi }
          ports:
            - { name: metrics, containerPort: 7602 }
          env:
            - { name: WOLFLEAGUE_COORDINATOR, value: "https://coordinator:7600" }
            - { name: WOLFLEAGUE_CA, value: /secrets/ca_cert }
            - { name: WOLFLEAGUE_TOKEN_FILE, value: /secrets/worker_token }
            - { name: WOLFLEAGUE_METRICS, value: "0.0.0.0:7602" }
