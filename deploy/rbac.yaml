# What hflow asks of the API server, in its own namespace. The daemons and the steps ask nothing.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: hflow
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: hflow
rules:
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [create, get, list, watch, delete]
  - apiGroups: ['']
    resources: [pods]
    verbs: [list, watch]
  # These two only explain a Job that has failed, or does not start.
  - apiGroups: ['']
    resources: [pods/log]
    verbs: [get]
  - apiGroups: ['']
    resources: [events]
    verbs: [list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: hflow
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: hflow
subjects:
  - kind: ServiceAccount
    name: hflow
