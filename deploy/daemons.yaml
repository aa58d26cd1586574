# A capio-server on each node that runs steps. They find each other by name, which the pods of a
# DaemonSet do not have. For more nodes, raise `replicas` and add to --peers.
apiVersion: v1
kind: Service
metadata:
  name: capio
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app: capio-server
  ports:
    - name: peers
      port: 7400
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: capio
spec:
  serviceName: capio
  replicas: 2
  podManagementPolicy: Parallel
  # A daemon that is replaced takes the steps on its node with it.
  updateStrategy:
    type: OnDelete
  selector:
    matchLabels:
      app: capio-server
  template:
    metadata:
      labels:
        app: capio-server
    spec:
      # It watches the steps' processes, and finds their open files in /proc.
      hostPID: true
      automountServiceAccountToken: false
      securityContext:
        runAsUser: 1000
        runAsGroup: 1000
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  app: capio-server
      containers:
        - name: capio-server
          image: capioflow
          imagePullPolicy: IfNotPresent
          # A Secret's files are root's, and the daemon takes only a key that is its user's alone.
          command:
            - /bin/sh
            - -c
            - install -m 600 /secret/key /tmp/key && exec capio-server --key=/tmp/key "$@"
            - sh
          args:
            - --config=dynamic
            - --node=$(POD_NAME)
            - --peers=capio-0=capio-0.capio:7400,capio-1=capio-1.capio:7400
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: CAPIO_DIR
              value: /work_dir
            - name: CAPIO_RUNTIME_DIR
              value: /run/capio
          ports:
            - name: peers
              containerPort: 7400
          resources:
            requests:
              cpu: 250m
              memory: 256Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: work
              mountPath: /work_dir
            - name: capio-runtime
              mountPath: /run/capio
            - name: key
              mountPath: /secret
              readOnly: true
      volumes:
        - name: work
          persistentVolumeClaim:
            claimName: nfs
        # The socket, the page and the journal, which outlives a crash of the container.
        - name: capio-runtime
          hostPath:
            path: /dev/shm
            type: Directory
        - name: key
          secret:
            secretName: capio-key
