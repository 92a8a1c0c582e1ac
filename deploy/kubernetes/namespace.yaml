apiVersion: v1
kind: Namespace
metadata:
  name: wolfleague
  labels:
    pod-security.kubernetes.io/enforce: restricted
