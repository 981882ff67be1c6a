package gatelatch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"gatelatch.example/go/internal/disk"
)

// Policy says where policies come from: [Text], [File], [RootDir] or [Folders]. Files are read at
// each load and reload, and at no other time.
type Policy struct {
	addTo func(*snapshot) error
}

// Text is a policy in YAML or JSON, in UTF-8 or UTF-16. Diagnostics call it name.
func Text[T ~string | ~[]byte](name string, text T) Policy {
	content := slices.Clone([]byte(text))
	return Policy{func(s *snapshot) error {
		s.flat = append(s.flat, source{name, toFallible(content, nil)})
		return nil
	}}
}

// File is a policy file on disk.
func File(path string) Policy {
	return Policy{func(s *snapshot) error {
		s.flat = append(s.flat, source{path, toFallible(disk.Read(path, s.limits.FileBytes))})
		return nil
	}}
}

// RootDir is the governance.yaml files under a folder on disk, for contexts that have a path.
func RootDir(path string) Policy {
	return Policy{func(s *snapshot) (err error) {
		if s.root, err = disk.Open(path); err != nil {
			return fmt.Errorf("gatelatch: cannot use the root folder: %w", err)
		}
		files, err := s.root.Files(s.limits.FolderFileNames, s.limits.FileBytes)
		if err != nil {
			return fmt.Errorf("gatelatch: cannot use the root folder: %w", err)
		}
		found := &folders{RootPaths: []string{s.root.Given, s.root.Real}, OnDisk: true}
		for _, file := range files {
			found.Files = append(found.Files, source{file.Name, toFallible(file.Content, file.Err)})
		}
		return s.setFolders(found)
	}}
}

// Folders is [RootDir] without a disk: it maps paths from the root to their text.
func Folders(files map[string]string) Policy {
	given := &folders{}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		given.Files = append(given.Files, source{name, toFallible([]byte(files[name]), nil)})
	}
	return Policy{func(s *snapshot) error { return s.setFolders(given) }}
}

type source struct {
	Name    string
	Content fallible[[]byte]
}

type folders struct {
	Files     []source `json:"files"`
	RootPaths []string `json:"root_paths"`
	OnDisk    bool     `json:"on_disk"`
}

type limits struct {
	FileBytes, AuditEntries uint32
	FolderFileNames         []string
}

// snapshot is policies as they were at one moment, so that every instance loads the same.
type snapshot struct {
	limits  limits
	flat    []source
	folders *folders
	root    *disk.Root
}

func readPolicies(ctx context.Context, policies ...Policy) (*snapshot, error) {
	limits, err := callOnce[limits](ctx, "types#get-limits")
	if err != nil {
		return nil, err
	}
	read := &snapshot{limits: limits}
	for _, policy := range policies {
		if policy.addTo == nil {
			return nil, errors.New("gatelatch: a Policy is empty; make it with Text, File, RootDir or Folders")
		}
		if err := policy.addTo(read); err != nil {
			return nil, err
		}
	}
	return read, nil
}

// readFiles is for functions that take single files.
func readFiles(ctx context.Context, policies ...Policy) ([]source, error) {
	read, err := readPolicies(ctx, policies...)
	if err != nil {
		return nil, err
	}
	if read.folders != nil {
		return nil, errors.New("gatelatch: this takes one file, not folders; use Text or File")
	}
	return read.flat, nil
}

func (s *snapshot) setFolders(given *folders) error {
	if s.folders != nil {
		return errors.New("gatelatch: there can be only one RootDir or Folders")
	}
	s.folders = given
	return nil
}

func (s *snapshot) resolve(path string) (string, error) {
	if s.root == nil {
		return "", errors.New("there is no root folder on disk")
	}
	return s.root.Resolve(path)
}
